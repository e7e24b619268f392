"""The map and the API behind a real nginx, and from the pages of other origins."""

import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from isobit.estimator.times import iso
from tests.forked import serving
from tests.service.helpers import advance, at, exported, reading, run_steps
from tests.serving import TIMEOUT, eventually, free_port, write_site

NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
DOCS = Path(__file__).parents[2] / "docs" / "proxy.md"
CONFIG = """
daemon off; master_process off; pid nginx.pid; error_log error.log; events {{}}
http {{
    access_log off; client_body_temp_path .; proxy_temp_path .;
    fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{ listen 127.0.0.1:{port}; {locations} }}
}}"""


@pytest.fixture(scope="module")
def proxied(needs, tmp_path_factory):
    """The service, and nginx's port. /isobit is set up as the docs say, and the rest are variations."""
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    needs(NGINX, "nginx")
    flags = "--clock", "data", "--path-prefix", "/kept", "--allow-origin", f"http://localhost:{port}/"
    with serving(write_site(folder), *flags) as service:
        run_steps(service.api, range(3))
        recipe = re.search(r"```nginx\n(.*?)```", DOCS.read_text("utf-8"), re.DOTALL)[1]
        recipe = recipe.replace("8000", str(service.port))
        locations = [
            recipe,
            recipe.replace("/isobit/", "/loose"),
            recipe.replace("/isobit/", "/kept").replace(f"{service.port}/", str(service.port)),
            "location /blank { default_type text/html; return 200 '<p>'; }",
        ]
        (folder / "nginx.conf").write_text(CONFIG.format(port=port, locations="\n".join(locations)))
        with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]) as nginx:
            try:
                eventually(lambda: httpx.get(f"http://127.0.0.1:{port}/blank", trust_env=False).is_success)
                yield service, port
            finally:
                nginx.terminate()


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        context.set_default_timeout(1000 * TIMEOUT)
        yield context.new_page()


@pytest.mark.parametrize(("prefix", "step"), [("/isobit", 3), ("/loose", 4), ("/kept", 5)])
def test_the_map_is_live_under_a_prefix(proxied, page, prefix, step):
    service, port = proxied
    with page.expect_websocket() as opened:
        page.goto(f"http://127.0.0.1:{port}{prefix}?site=room")
    assert opened.value.url.startswith(f"ws://127.0.0.1:{port}{prefix}/v1/")
    time = iso(at(step)).encode()
    with opened.value.expect_event("framereceived", lambda frame: time in frame):
        advance(service.api, step)
    expect(page.get_by_role("heading", name="Estimate from 6 one-bit sensors")).to_be_visible()

    with httpx.Client(base_url=f"http://127.0.0.1:{port}{prefix}", trust_env=False) as client:
        assert "url: 'openapi.json'" in client.get("/docs").text
        assert client.get("/v1/sites/").json()[0]["name"] == "room"
        own = {"Origin": f"http://127.0.0.1:{port}"}
        assert client.post("/v1/sites/room/readings", content="[]".ljust(2 << 20), headers=own).is_success


def test_only_a_named_origin_may_use_the_api_from_its_pages(proxied, page):
    service, port = proxied
    script = """async ([url, reading]) => {
        const headers = {"Content-Type": "application/json"};
        const post = {method: "POST", headers, body: JSON.stringify(reading)};
        const status = (route, how) => fetch(url + route, how).then((reply) => reply.status, () => "blocked");
        const socket = new WebSocket(url.replace("http", "ws") + "/stream");
        const opened = await new Promise((done) => {
            socket.onopen = socket.onerror = (event) => done(event.type === "open");
        });
        return [await status("/field"), await status("/nothing"), await status("/readings", post), opened];
    }"""
    for host, expected, stored in (
        ("127.0.0.1", ["blocked"] * 3 + [False], 0),
        ("localhost", [200, 404, 200, True], 1),
    ):
        page.goto(f"http://{host}:{port}/blank")
        assert page.evaluate(script, [f"{service.url}/v1/sites/room", reading(2, threshold=2.5)]) == expected
        assert sum(row["threshold"] == "2.5" for row in exported(service.api)) == stored


def test_head_answers_as_get_does(proxied):
    service, _ = proxied
    for route in (
        "/",
        "/healthz",
        "/readyz",
        "/v1/sites/room/field",
        "/v1/sites/room/readings",
        "/v1/sites/none",
    ):
        head, whole = service.root.head(route), service.root.get(route)
        assert (head.status_code, head.content) == (whole.status_code, b"")
        assert head.headers.get("content-length") == whole.headers.get("content-length")


def test_the_openapi_document_has_the_token_and_the_error_replies(proxied):
    document = proxied[0].root.get("/openapi.json").json()
    assert document["components"]["securitySchemes"]["token"]["scheme"] == "bearer"
    write = document["paths"]["/v1/sites/{site}/readings"]["post"]
    assert {"token": []} in write["security"] and {"401", "403", "404", "413", "422", "503"} < set(
        write["responses"]
    )
    assert "security" not in document["paths"]["/healthz"]["get"]
    assert set(re.findall(r"#/components/schemas/(\w+)", str(document))) <= set(
        document["components"]["schemas"]
    )
