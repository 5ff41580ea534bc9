"""Signing in, and every way to change the catalogue."""

import json
from decimal import Decimal

from playwright.sync_api import expect

from tests.support.server import OWN
from tests.support.waiting import wait_until


def file(name, content, mime="application/octet-stream"):
    return {"name": name, "mimeType": mime, "buffer": content}


def add_field(console, name, type, value):
    console.submit("Add a field")
    console.field("Name of the new field").last.fill(name)
    console.field("Type of the new field").last.select_option(label=type)
    console.field("Value of the new field").last.fill(value)


def test_the_token_stays_in_its_tab_and_out_of_addresses(console, server):
    token = server.token("ROLL_KIRJELDAJA", OWN, "mari")
    secret = {"name": "Salajane", "owner": OWN, "access_restriction": 1}
    id = server.admin.add("main_resource", **secret)
    server.admin.add("document", main_resource_id=id, filename="s.txt", content="c2VjcmV0")
    console.expect_failures(403)
    console.open(f"db/main_resource/{id}?tab=documents")
    expect(console.title).to_have_text("No access")
    console.button("Sign in").click()
    for wrong in ("wrong", "võõras €"):
        console.field("Token").fill(wrong)
        console.submit("Sign in")
        expect(console.dialog).to_contain_text("does not know this token")
    console.field("Token").fill(token)
    console.confirm("Sign in")
    expect(console.title).to_have_text("Salajane")

    page = console.page
    page.reload()
    assert console.download(console.link("Download")) == ("s.txt", b"secret")
    assert json.loads(console.download(console.link("Export"))[1])["name"] == "Salajane"
    other = page.context.new_page()
    other.goto(page.url)
    expect(other.locator("h1")).to_have_text("No access")
    console.open("db/main_resource")
    console.button("CSV").click()
    assert b"Salajane" in console.download(console.button("Download", console.dialog))[1]

    assert token not in json.dumps(page.context.storage_state()) + page.content()
    assert [each.url for each in console.requests if token in each.url] == []
    assert {each.url.split("/")[2] for each in console.requests} == {server.url.split("/")[2]}
    page.locator("#account").click()
    expect(console.main).to_contain_text("No records yet")
    assert page.evaluate("sessionStorage.length") == 0


def test_a_revoked_token_signs_out(console, server):
    console.open()
    console.sign_in(server.token("ROLL_KIRJELDAJA", OWN, "leaver"))
    server.sql("delete from riha_private.token where person = 'leaver'")
    console.expect_failures(403)

    def is_signed_out():
        console.open()
        return console.page.locator("#account").text_content() == "Sign in"

    wait_until(is_signed_out)
    expect(console.page.locator(".toast")).to_contain_text("no longer valid")
    expect(console.title).to_have_text("Catalogue")


def test_create_version_and_delete(editor, admin):
    editor.expect_failures(400, 404)
    editor.open("db/main_resource")
    editor.button("New resource").click()
    editor.field("short_name").fill("linnud")
    editor.field("name").fill("  ")
    editor.submit("Create")
    expect(editor.dialog.get_by_role("alert")).to_contain_text("“name” is required")
    editor.field("name").fill("Lindude register")
    add_field(editor, "weight", "number", "1,300.50")
    editor.submit("Create")
    expect(editor.dialog.get_by_role("alert")).to_contain_text("“weight” must be a number")
    editor.field("Value of the new field").fill("9 007 199 254 740 993,50")
    editor.confirm("Create")
    expect(editor.title).to_have_text("Lindude register")
    (stored,) = admin.get("db/main_resource").value
    assert (stored["short_name"], str(stored["weight"])) == ("linnud", "9007199254740993.50")
    assert "parent_uri" not in stored

    editor.button("New version").click()
    editor.field("New version").fill("1")
    editor.submit("Make version")
    expect(editor.dialog).to_contain_text("errcode 101")
    editor.field("New version").fill("2")
    editor.confirm("Make version")
    expect(editor.value("version")).to_have_text("2")
    versions = admin.op("versions", uri=stored["uri"]).value
    assert [each["version"] for each in versions] == ["1", "2"]

    editor.button("Delete").click()
    editor.confirm("Cancel")
    assert admin.count("main_resource", filter="end_date,isnull,null") == 1
    editor.button("Delete").click()
    editor.confirm("Delete")
    expect(editor.main).to_contain_text("No records yet")
    assert admin.count("main_resource", filter="end_date,isnull,null") == 0
    editor.page.go_back()
    expect(editor.main.locator(".timeline > li").first).to_contain_text("Deleted")


def test_saving_alters_nothing_that_was_not_touched(editor, admin):
    kept = {
        "whole": Decimal("8.0"),
        "big": 9007199254740993,
        "owner": 21349,
        "digits": "007",
        "lines": " a\r\nb\n",
        "nothing": None,
        "empty": "",
        "__proto__": {"constructor": False},
    }
    nested = {"x": Decimal("8.0"), "big": 9007199254740993, "word": "old"}
    path = f"db/main_resource/{admin.add('main_resource', name='Before', nested=nested, **kept)}"
    before = admin.get(path).value
    editor.open(path)
    editor.button("Edit").click()
    expect(editor.field("big")).to_have_value("9007199254740993")
    editor.field("nested").fill(editor.field("nested").input_value().replace("old", "new"))
    editor.field("name").fill("After")
    editor.page.keyboard.press("Escape")
    editor.submit("Keep editing")
    editor.field("name").press("Enter")
    expect(editor.title).to_have_text("After")

    (put,) = (each for each in editor.requests if each.method == "PUT")
    assert set(put.post_data_json) == {"name", "nested"}
    after = admin.get(path).value
    expected = before | {"name": "After", "nested": before["nested"] | {"word": "new"}}
    # By repr, since 8.0 and 8 are equal.
    assert repr({key: after[key] for key in expected}) == repr(expected)
    assert set(after) - set(before) == {"modifier", "modified_date"}


def test_a_conflict_is_explained_and_loses_nothing(editor, server, admin):
    fields = {"name": "N", "owner": OWN, "both": "old", "yielded": "old", "theirs": "old"}
    path = f"db/main_resource/{admin.add('main_resource', **fields)}"
    editor.expect_failures(412, 404)
    editor.open(path)
    editor.button("Edit").click()
    for name in ("name", "both", "yielded"):
        editor.field(name).fill("mine")
    changes = {"both": "other", "yielded": "other", "theirs": "other", "added": 1}
    assert server.describer.put(path, changes).value == {"ok": 1}

    editor.submit("Save")
    notice = editor.dialog.get_by_role("alert")
    expect(notice).to_contain_text("own changed this record while you were editing")
    expect(notice).to_contain_text("You both changed both, yielded")
    for name, text in {"name": "mine", "both": "mine", "theirs": "other", "added": "1"}.items():
        expect(editor.field(name)).to_have_value(text)
    assert admin.get(path).value["name"] == "N"
    editor.button("Use that", editor.dialog).last.click()
    editor.confirm("Save")
    stored = admin.get(path, fields="name,both,yielded,theirs,added").value
    assert stored == changes | {"name": "mine", "both": "mine"}

    expect(editor.title).to_have_text("mine")
    editor.button("Delete").click()
    assert admin.put(path, {"name": "Renamed"}).value == {"ok": 1}
    editor.submit("Delete")
    expect(editor.dialog).to_contain_text("it was not deleted")
    editor.confirm("Cancel")
    expect(editor.title).to_have_text("Renamed")

    editor.button("Edit").click()
    editor.field("both").fill("a long text")
    assert admin.delete(path).value == {"ok": 1}
    editor.submit("Save")
    expect(editor.dialog).to_contain_text("deleted while you were editing")
    expect(editor.field("both")).to_have_value("a long text")


def test_a_plain_table_with_awkward_names(editor, server, admin):
    columns = '("a,b" text primary key, "win%" numeric, ok boolean default true, doc jsonb, '
    server.create('"my/table?"', columns + 'twice numeric generated always as ("win%" * 2) stored)')
    editor.open("db/my%2Ftable%3F")
    editor.button("New record").click()
    expect(editor.field("win%")).to_be_visible()
    expect(editor.field("twice")).to_have_count(0)
    editor.field("a,b").fill("x/1 #?")
    editor.field("win%").fill("8.0")
    editor.field("doc").fill('{"n": 1.10}')
    editor.confirm("Create")
    expect(editor.value("twice")).to_have_text("16.0")
    editor.button("Edit").click()
    editor.field("ok").fill("false")
    editor.confirm("Save")
    expect(editor.value("ok")).to_have_text("false")
    assert admin.get("db/my%2Ftable%3F").value == [
        {"a,b": "x/1 #?", "win%": 8, "ok": False, "doc": {"n": Decimal("1.10")}, "twice": 16}
    ]
    editor.link("my/table?").click()
    editor.link("a,b").click()
    expect(editor.page.locator("th[aria-sort]")).to_have_text("a,b")
    expect(editor.column()).to_have_text(["x/1 #?"])


def test_data_objects_documents_and_comments(editor, admin):
    editor.open(f"db/main_resource/{admin.add('main_resource', name='Linnud')}?tab=objects")
    for action, name in (("New data object", "Pesa"), ("Add under it", "kõrgus")):
        editor.button(action).click()
        editor.field("name").fill(name)
        editor.confirm("Create")
        expect(editor.main.locator(".details h2")).to_have_text(name)
    parent, child = admin.get("db/data_object").value
    assert child["data_object_parent_id"] == parent["data_object_id"]

    editor.tab("Comments")
    for action, text in (("Write a comment", "Why?"), ("Reply", "Because.")):
        editor.button(action).click()
        editor.field("Comment").fill(text)
        editor.confirm("Post")
    expect(editor.main.locator(".comments .comments .text")).to_have_text("Because.")

    editor.tab("Documents")
    content = bytes(range(256)) * 1000
    editor.button("Upload a document").click()
    editor.field("File").set_input_files(file("pesa ö.bin", content))
    editor.confirm("Upload")
    assert editor.download(editor.link("Download")) == ("pesa ö.bin", content)
    editor.link("pesa ö.bin").click()
    editor.button("Replace file").click()
    editor.field("File").set_input_files(file("uus.txt", b"new", "text/plain"))
    editor.confirm("Upload")
    expect(editor.value("filename")).to_have_text("uus.txt")
    (document,) = admin.get("db/document").value
    assert admin.get(f"file/{document['document_id']}").body == b"new"


def test_a_failed_upload_leaves_no_document(editor, admin):
    editor.open(f"db/main_resource/{admin.add('main_resource', name='Linnud')}?tab=documents")
    editor.expect_failures("ERR_FAILED")
    editor.page.route("**/api/file/*", lambda route: route.abort())
    editor.button("Upload a document").click()
    editor.field("File").set_input_files(file("a.txt", b"a"))
    editor.submit("Upload")
    expect(editor.dialog).to_contain_text("The server did not answer")
    assert admin.count("document") == 0


def test_dropped_files_are_imported_with_progress(editor, admin):
    editor.open()
    editor.drop("broken.json", '{"name": ')
    expect(editor.main.get_by_role("alert")).to_contain_text("broken.json is not valid JSON")

    editor.drop("t.json", '{"name": "Puu", "n": 8.0, "default_data_objects": [{"name": "Oks"}]}')
    expect(editor.main).to_contain_text("The resource “Puu”")
    shown = editor.main.locator(".progress").evaluate_handle(
        """bar => {
            const texts = [];
            const note = () => bar.hidden || texts.push(bar.textContent);
            new MutationObserver(note).observe(bar, {subtree: true, childList: true});
            return texts;
        }"""
    )
    editor.button("Import").click()
    expect(editor.main).to_contain_text("Imported.")
    first, *_, last = shown.json_value()
    assert (first, last) == ("Sending: 0% of 68 bytes", "Sent 68 bytes. The server is storing it…")
    editor.link("Open the resource").click()
    expect(editor.value("n")).to_have_text("8.0")
    assert admin.get("db/data_object", fields="name").value == [{"name": "Oks"}]

    editor.expect_failures(400)
    editor.open("import")
    chooser = editor.main.locator("input[type=file]")
    for second, outcome, count in (("1", "Nothing was stored", 0), ("2", "Imported 2 records", 2)):
        content = json.dumps([{"registrikood": "1"}, {"registrikood": second}]).encode()
        chooser.set_input_files(file("asutused.json", content))
        editor.main.get_by_label("Add them to the table").select_option("asutus")
        editor.button("Import").click()
        expect(editor.main).to_contain_text(outcome)
        assert admin.count("asutus") == count
