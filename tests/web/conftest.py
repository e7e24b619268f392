import pytest
from playwright.sync_api import expect

from tests.serving import TIMEOUT, serving
from tests.web.browser import CHROMIUM, chromium
from tests.web.sites import feed, write_sites


# Not for the session: while Playwright runs, its event loop keeps other tests from starting one.
@pytest.fixture(scope="module")
def browser(needs):
    needs(CHROMIUM, "chromium")
    expect.set_options(timeout=1000 * TIMEOUT)
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Sites with some history, for tests that send nothing."""
    with serving(*write_sites(tmp_path_factory.mktemp("sites")), "--clock", "data") as service:
        for site in service.root.get("/v1/sites").json():
            feed(service.site(site["name"]), range(12))
        yield service


@pytest.fixture
def visit(browser):
    """Opens the map. Any script error, breach of the content policy or outside request fails the test."""
    faults, contexts = [], []

    def open_map(service, site=None, before="", **options):
        defaults = {"viewport": {"width": 1000, "height": 640}, "timezone_id": "UTC"}
        contexts.append(browser.new_context(**defaults | options))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * TIMEOUT)
        home = f"//127.0.0.1:{service.port}/"
        for kind in ("request", "websocket"):
            page.on(kind, lambda request: home in request.url or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.add_init_script(before)
        page.goto(service.url + (f"/?site={site}" if site else ""))
        return page

    yield open_map
    for context in contexts:
        context.close()
    assert not faults
