"""Tokens, origins and limits, against a service on loopback."""

import asyncio
import json
import socket
from contextlib import ExitStack
from urllib.parse import quote

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from isobit.estimator.errors import InputError
from isobit.estimator.site.site import load_site
from isobit.service import limits
from isobit.service.options import Options
from isobit.service.server import running
from tests.service.helpers import at, exchange, exported, reading, receive, run_steps
from tests.serving import TIMEOUT, serving, write_site

WRITE, READ = "w+rite/secret==", "read-secret"


def status_of_socket(room, route, **options):
    try:
        with room.ws(route, **options):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_tokens(tmp_path):
    tokens = {"ISOBIT_TOKEN": WRITE, "ISOBIT_READ_TOKEN": READ}
    with serving(write_site(tmp_path), "--clock", "data", env=tokens) as service:
        run_steps(service.api, [0])
        for token, may_read, may_write in (None, 0, 0), (WRITE[:-1], 0, 0), (READ, 1, 0), (WRITE, 1, 1):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            with httpx.Client(base_url=service.url, headers=headers, trust_env=False) as client:
                for route in "/", "/static/index.html", "/healthz", "/readyz":
                    assert client.get(route).status_code == 200
                for route in "/v1/sites", "/metrics", "/v1/sites/room/field", "/v1/sites/room/readings":
                    assert client.get(route).status_code == (200 if may_read else 401)
                for route, body in ("readings", reading(1)), ("advance", {"time": at(0)}):
                    assert client.post(f"/v1/sites/room/{route}", json=body).status_code == (
                        200 if may_write else 401
                    )
            as_browser = {"additional_headers": {}, "subprotocols": ["isobit", quote(token or "-", safe="")]}
            for options in {"additional_headers": headers}, as_browser:
                assert status_of_socket(service, "/stream", **options) == (101 if may_read else 401)
                assert status_of_socket(service, "/feed", **options) == (101 if may_write else 401)
        with service.ws(
            "/stream", additional_headers={}, subprotocols=[READ], origin="http://wall.test"
        ) as stream:
            assert stream.subprotocol == READ and receive(stream)["time"]
        assert service.stop() == 0 and "secret" not in service.log()


def test_a_foreign_page_cannot_use_a_tokenless_service(local_room):
    api, own = local_room.api, local_room.service.url
    for origin in "http://foreign.test", "null", "http://127.0.0.1:1":
        headers = {"Origin": origin, "Content-Type": "text/plain"}
        assert api.post("/readings", content=json.dumps(reading(0)), headers=headers).status_code == 403
        assert {status_of_socket(local_room, route, origin=origin) for route in ("/feed", "/stream")} == {403}
    rebound = {"Host": "foreign.test", "Origin": "http://foreign.test"}
    assert api.post("/readings", json=reading(0), headers=rebound).status_code == 403
    assert exported(api) == []
    assert api.post("/readings", json=reading(0), headers={"Origin": own}).is_success
    assert status_of_socket(local_room, "/feed", origin=own) == 101


def test_size_limits(local_room):
    with local_room.ws("/feed") as feed:
        assert "over the limit" in exchange(feed, [0] * (limits.FRAME_READINGS + 1))["error"]
        with pytest.raises(ConnectionClosed):
            exchange(feed, bytes(limits.FRAME_BYTES + 1))
    assert local_room.api.post("/readings", json=[0] * (limits.BODY_READINGS + 1)).status_code == 413
    assert "nested" in local_room.api.post("/readings", content="[" * 5000 + "]" * 5000).json()["detail"]
    with socket.create_connection(("127.0.0.1", local_room.service.port), TIMEOUT) as raw:
        head = f"POST /v1/sites/{local_room.name}/readings HTTP/1.1\r\nHost: localhost\r\n"
        raw.sendall(f"{head}Content-Length: {limits.BODY_BYTES + 1}\r\n\r\n".encode())
        assert raw.recv(100).startswith(b"HTTP/1.1 413")
    chunks = (b" " * (1 << 20) for _ in range((limits.BODY_BYTES >> 20) + 1))
    assert local_room.api.post("/readings", content=chunks).status_code == 413


def test_connection_and_export_limits(tmp_path):
    lowered = """
from isobit.cli import main
from isobit.service import limits
limits.CONNECTIONS, limits.EXPORT_READINGS = 3, 10
main()"""
    with serving(write_site(tmp_path), "--clock", "data", program=("-c", lowered)) as service:
        run_steps(service.api, range(2))
        assert service.api.get("/readings").status_code == 413
        assert len(exported(service.api, to=at(0))) == 6
        with ExitStack() as stack:
            for _ in range(3):
                stack.enter_context(service.ws("/stream"))
            assert status_of_socket(service, "/feed") == service.api.get("/field").status_code == 503
            assert service.root.get("/healthz").is_success


def test_what_is_refused_at_the_start(tmp_path):
    site = load_site(write_site(tmp_path))

    async def start(sites, **options):
        async with running(sites, Options(write_token=None, **{"port": 0} | options)):
            pass

    with socket.create_server(("127.0.0.1", 0)) as busy:
        for sites, options, message in [
            ([site], {"host": "0.0.0.0"}, "ISOBIT_TOKEN"),
            ([site], {"port": busy.getsockname()[1]}, "cannot listen"),
            ([site, site], {}, "2 sites are called 'room'"),
            ([site], {"data": tmp_path / "room.csv"}, "must be a folder"),
            ([site], {"data": tmp_path, "nats": "nats://127.0.0.1:1"}, "either"),
        ]:
            with pytest.raises(InputError, match=message):
                asyncio.run(start(sites, **options))
