import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.browser import PATIENCE, Console, find_chromium


# Not for the session: while it runs, Playwright holds this thread's asyncio loop.
@pytest.fixture(scope="module")
def browser():
    executable = find_chromium()
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def new_console(browser):
    """Call it with a server's address, and options for the browser's context."""
    consoles = []

    def start(url, **options):
        context = browser.new_context(**options)
        context.set_default_timeout(PATIENCE)
        consoles.append(Console(context.new_page(), url))
        consoles[-1].is_estonian = options.get("locale", "").startswith("et")
        return consoles[-1]

    yield start
    for each in consoles:
        each.page.context.close()
    assert [error for each in consoles for error in each.unexpected_errors] == []


@pytest.fixture
def console(new_console, server):
    return new_console(server.url)


@pytest.fixture
def editor(console, admin):
    """The console, signed in as an administrator."""
    console.open("import")
    console.sign_in(admin.token)
    return console


@pytest.fixture
def fish(server):
    """Loads the sample catalogue, and gives the view of its fullest resource."""
    server.load_sample()
    current = "uri,=,urn:example:fish,end_date,isnull,null"
    (record,) = server.admin.get("db/main_resource", filter=current).value
    return f"db/main_resource/{record['main_resource_id']}"
