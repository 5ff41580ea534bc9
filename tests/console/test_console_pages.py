"""What holds on every page: safety, states, keyboard, phones and themes; and the API reference."""

import json
import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import find_chromium

pytestmark = pytest.mark.slow

HTML = '"><img src=x onerror=window.ran=1><script>window.ran=1</script>'
TABS = ("fields", "objects", "documents", "comments", "versions", "history")


def test_html_in_names_keys_and_file_names_stays_text(editor, server, admin):
    admin.add("asutus", registrikood="1", nimetus=HTML)
    server.create('"<img src=x onerror=ran=1>"', '("<img src=y>" text primary key)')
    table = quote("<img src=x onerror=ran=1>")
    admin.add(table, **{"<img src=y>": HTML})
    script = "javascript:window.ran=1"
    fields = {"name": HTML, "uri": HTML, "owner": "1", HTML: {HTML: [HTML]}, "site": script}
    id = admin.add("main_resource", version=HTML, **fields)
    assert admin.op("newversion", uri=HTML, new_version="2").value["version"] == "2"
    assert admin.put(f"db/main_resource/{id}", {HTML: HTML + "!"}).value == {"ok": 1}
    part = {"main_resource_id": id, "name": HTML, HTML: HTML}
    object_id = admin.add("data_object", **part)
    document = admin.add("document", filename=HTML, url=script, content="e30=", **part)
    admin.add("comment", main_resource_uri=HTML, content=HTML, kind=HTML)
    page = editor.page

    def check(place, text=HTML):
        expect(place).to_contain_text(text)
        expect(page.locator("body script, body img:not(.brand img), [onerror]")).to_have_count(0)
        expect(page.locator("a[href^=javascript]")).to_have_count(0)

    resource = f"db/main_resource/{id}"
    admin.put(resource, {"purpose": HTML, "status": HTML, "homepage": script, "topics": [HTML]})
    admin.put(
        resource,
        {
            "contacts": [{"name": HTML, "email": HTML}],
            "legislations": [{"name": HTML, "url": script}],
        },
    )
    admin.add("main_resource", name=HTML, owner="79900009", parent_uri=HTML)
    for view in (
        "",
        "?search=img+onerror",
        "mine",
        "db/asutus",
        "db/data_object",
        "db/document",
        "db/comment",
        f"db/{table}",
    ):
        editor.open(view)
        check(editor.main)
    for tab in TABS:
        editor.open(f"{resource}?tab={tab}&object={object_id}")
        check(editor.main.locator(".card").first)
    expect(page).to_have_title(f"{HTML} · RIHA")
    editor.open(f"api?tag=db/{table}")
    check(editor.main, "<img src=x onerror=ran=1>")
    editor.open(f"db/main_resource?search={quote(HTML)}&fields={quote(json.dumps([HTML]))}")
    check(page.locator("thead"))
    editor.button("Fields").click()
    check(editor.dialog)
    editor.confirm("Cancel")
    editor.open(f"db/document/{document}")
    assert editor.download(editor.link("Download"))[1] == b"{}"
    for action in ("Edit", "Delete"):
        editor.button(action).click()
        check(editor.dialog)
        editor.confirm("Cancel")
    editor.drop(HTML, json.dumps({"name": HTML}))
    check(editor.main.locator(".offer"), f"{HTML}information system")
    editor.open(f"db/{quote(HTML, safe='')}")
    check(editor.main.get_by_role("alert"))
    assert page.evaluate("window.ran") is None


def test_loading_empty_and_error_states_say_what_to_do(console, admin):
    page = console.page
    console.open()
    expect(console.main).to_contain_text("Sign in to see restricted systems")
    console.open("import")
    expect(console.main).to_contain_text("Sign in first")
    admin.add("main_resource", name="Ainus")
    console.open("db/main_resource?search=puudub")
    console.link("Clear search and filters").click()
    expect(console.column()).to_have_text(["Ainus"])
    console.open("db/main_resource?offset=50")
    console.link("Go to the first page").click()
    expect(console.column()).to_have_text(["Ainus"])

    console.expect_failures(400, 404, "ERR_FAILED")
    for view, text in {
        "nowhere/%E0%A4%A": "no such page",
        "db/nothing": "no table “nothing”",
        "db/main_resource/999999999": "errcode 16",
        "db/main_resource?filter=[[": "filter in this address is damaged",
        'db/kind?filter=[["nimi","=","x"]]': "errcode 18",
    }.items():
        console.open(view)
        expect(console.main.get_by_role("alert")).to_contain_text(text)
    console.button("Remove this filter").click()
    expect(console.rows).to_have_count(16)

    held = []
    console.open("db")
    page.route("**/api/db/main_resource?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/db/main_resource?*"):
        page.get_by_role("link", name="Resources").click()
    expect(console.main.get_by_role("status")).to_have_text("Loading…")
    held[0].abort()
    expect(console.main.get_by_role("alert")).to_contain_text("Check your network")
    console.button("Try again").click()
    expect(console.column()).to_have_text(["Ainus"])


def test_by_keyboard_alone(console, fish, admin):
    keys, focused = console.page.keyboard, console.page.locator(":focus")

    def reach(target):
        expect(target).to_be_visible()
        console.settle()
        for _ in range(60):
            if target.evaluate("each => each === document.activeElement"):
                return
            keys.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")

    def use(target):
        reach(target)
        keys.press("Enter")

    console.open()
    use(console.page.locator("#account"))
    keys.insert_text(admin.token)
    keys.press("Enter")
    expect(focused).to_have_text("Sign out")
    keys.press("/")
    keys.type("kalade\n")
    use(console.link("information system 1"))
    expect(console.page.locator(".facet [aria-current]")).to_be_focused()
    use(console.link("Kalade register"))
    use(console.page.locator("#tab-objects"))
    reach(console.main.get_by_role("treeitem").first)
    keys.press("ArrowDown")
    keys.press("ArrowRight")
    expect(console.node("liik")).to_be_visible()
    keys.press("ArrowRight")
    keys.press("Enter")
    expect(console.main.locator(".details h2")).to_have_text("liik")
    keys.press("ArrowLeft")
    keys.press("ArrowLeft")
    expect(console.node("liik")).to_be_hidden()
    keys.press("End")
    expect(focused).to_contain_text("Järelevalve")

    use(console.page.locator("#edit"))
    expect(console.field("Name")).to_be_focused()
    keys.press("Control+a")
    keys.type("Kalad\n")
    expect(console.title).to_have_text("Kalad")
    expect(console.page.locator("#edit")).to_be_focused()


def test_every_view_fits_a_phone(new_console, server, admin, fish):
    long = {"name": "Pikk" * 40, "võti" * 30: "https://example.org/" + "x" * 300}
    assert admin.put(fish, long).value == {"ok": 1}
    console = new_console(server.url, viewport={"width": 360, "height": 740}, is_mobile=True)
    console.open("import")
    console.sign_in(admin.token)
    table = 'db/main_resource?filter=[["kind","=","infosystem"]]'
    reference = "api?open=list.db.main_resource"
    for view in (
        "import",
        "",
        "mine",
        "db",
        table,
        reference,
        *(f"{fish}?tab={tab}" for tab in TABS),
    ):
        console.open(view)
        assert console.page.evaluate("document.documentElement.scrollWidth") == 360, view
    console.open(table)
    first, second = (console.rows.first.locator("td").nth(n).bounding_box() for n in (0, 1))
    assert first["x"] == second["x"] and first["y"] < second["y"], "a row is a card"
    console.open(fish)
    console.button("Edit").click()
    expect(console.button("Save", console.dialog)).to_be_in_viewport(ratio=1)
    assert console.dialog.locator(".content").evaluate("e => e.scrollWidth <= e.clientWidth")


def test_light_and_dark_follow_the_system_until_switched(console):
    def is_dark():
        page, text = console.page.locator("body").evaluate(
            """body => ["backgroundColor", "color"].map(
                name => Number(getComputedStyle(body)[name].match(/\\d+/)[0]))"""
        )
        assert abs(page - text) > 180
        return page < text

    console.open()
    assert not is_dark()
    console.page.emulate_media(color_scheme="dark")
    assert is_dark()
    console.page.get_by_label("Switch between light and dark").click()
    console.page.reload()
    console.settle()
    assert not is_dark()


def test_requests_can_be_tried_in_the_api_reference(console, admin):
    def operation(text):
        summary = console.page.locator("> summary", has_text=text)
        entry = console.main.locator(".operation", has=summary)
        entry.locator("> summary").click()
        return entry

    id = admin.add("main_resource", name="Proov", big=9007199254740993)
    console.expect_failures(404)
    console.open("api")
    assert set(console.main.locator(".method").all_text_contents()) == {"GET"}
    reading = operation("Read a record")
    for given, answer in ((id, '"big": 9007199254740993'), (999_999_999, '"errcode": 16')):
        reading.get_by_label("id required").fill(str(given))
        console.button("Send", reading).click()
        expect(reading.locator(".json")).to_contain_text(answer)

    console.sign_in(admin.token)
    console.link("Operations").click()
    adding = operation("op=post")
    adding.get_by_role("textbox", name="Body").fill(
        '{"op": "post", "path": "db/main_resource", "data": {"name": "Uus"}}'
    )
    console.button("Send", adding).click()
    expect(adding.locator(".answer")).to_contain_text("200 OK")
    assert admin.count("main_resource", filter="name,=,Uus") == 1


def test_it_works_under_a_proxys_prefix(new_console, server, fish):
    console = new_console(f"{server.url}/riha")
    console.page.route("**/*", lambda route: route.abort())
    console.page.route(
        "**/riha/**", lambda route: route.continue_(url=route.request.url.replace("/riha/", "/", 1))
    )
    console.open(f"{fish}?tab=versions")
    expect(console.main.locator("ins").first).to_have_text("Kasutusel")


def test_files_come_with_a_strict_policy_and_a_setting_turns_them_off(anonymous, start_server):
    for path, type in (("/", "text/html"), ("/console/main.js", "text/javascript")):
        response = anonymous.get(path)
        assert response.headers.get_content_type() == type
        policy = response.headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'")
        assert not re.search(r"unsafe|\*|https?:|data:", policy)
        unchanged = anonymous.get(path, headers={"If-None-Match": response.headers["ETag"]})
        assert unchanged.status == 304
    without = start_server(console=False).anonymous
    assert [without.get(path).errcode for path in ("/", "/console/main.js")] == [16, 16]
    assert without.get("db/main_resource").value == []


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_browser_is_a_skip_except_in_ci(monkeypatch, tmp_path, ci, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("CI", ci)
    with pytest.raises(BaseException, match="no browser") as raised:
        find_chromium()
    assert raised.type is outcome.Exception
