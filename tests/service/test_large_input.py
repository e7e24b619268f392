"""Bodies that are huge, or stall, and queries that are heavy: none may hold up the rest."""

import json
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isobit.estimator.errors import InputError, TooLarge
from isobit.service.web import json_items
from tests.forked import serving
from tests.service.helpers import advance, bits, exported, get, post, reading, run_steps
from tests.serving import TIMEOUT, eventually, write_site

IMPATIENT = """
import threading, time
from isobit.cli import main
from isobit.service import limits
from isobit.service.web.routes import parameters
limits.SEND_SECONDS, limits.RECEIVE_SECONDS = 1, 2
forecast = parameters.forecast
def endless_for_slow(site, *arguments):
    if site.name == "slow":
        (site.folder / "forecasting").touch()
        time.sleep(3600)
    return forecast(site, *arguments)
parameters.forecast = endless_for_slow
main()"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("impatient")
    fine = {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.05}
    sites = [
        write_site(folder),
        write_site(folder, "fine", domain=fine, estimator={"horizon": 1, "modes": 4}),
    ]
    with serving(*sites, "--clock", "data", program=("-c", IMPATIENT)) as service:
        yield service
        assert "Traceback" not in service.log()


def peak_megabytes(service):
    with open(f"/proc/{service.process.pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_bodies_made_to_blow_up_are_refused_in_little_memory(service):
    before, size = peak_megabytes(service), 63 << 20
    for start, item, end in (
        ("[", "{},", "0]"),
        ("[[", "0,", "0]]"),
        ('{"a":[', "[],", "0]}"),
        ("[", '"\\"",', "0]"),
    ):
        body = (start + item * (size // len(item)) + end).encode()
        assert service.api.post("/readings", content=body).status_code == 413
    assert service.api.post("/advance", content=body[: 2 << 20]).status_code == 413
    table = b"time,sensor,value\n" + b"1700000000,s0,1\n" * (33 << 16)
    assert (
        service.api.post("/readings", content=table, headers={"Content-Type": "text/csv"}).status_code == 413
    )
    assert peak_megabytes(service) < before + 200


def test_a_large_array_is_read_whole_and_keeps_its_indexes(service):
    readings = [reading(-1 + n / 30_000, note='a "],[" \\') for n in range(15_000)]
    readings[14_000]["value"] = float("nan")
    body, headers = json.dumps(readings).encode("utf-16"), {"Content-Type": "application/json"}
    reply = service.api.post("/readings", content=body, headers=headers).json()
    assert reply["accepted"] == 14_999 and [each["index"] for each in reply["rejected"]] == [14_000]
    assert service.api.post("/readings", content=json.dumps(readings)[:-9]).status_code == 422
    assert len(exported(service.api)) == 14_999


TEXT = st.text('"\\[]{},a', max_size=6)
VALUES = st.recursive(
    TEXT | st.integers(0, 9), lambda v: st.lists(v) | st.dictionaries(TEXT, v), max_leaves=5
)


@given(st.lists(VALUES, max_size=40), st.sampled_from([None, 1]))
def test_reading_an_array_in_pieces_equals_reading_it_whole(items, indent):
    text = json.dumps(items, indent=indent)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_items, "_PIECE_BYTES", 50)
        assert list(json_items.json_items(text, max(len(items), 10))) == items
        with pytest.raises(TooLarge):
            list(json_items.json_items(text, len(items) - 1))
        with pytest.raises(InputError, match="not valid JSON"):
            list(json_items.json_items(text[:-1], 100))


def test_stalled_uploads_block_no_writer_and_are_ended(service):
    head = b"POST /v1/sites/room/readings HTTP/1.1\r\nHost: localhost\r\nContent-Length: 60000000\r\n\r\n"
    with ExitStack() as stack:
        stalled = [
            stack.enter_context(socket.create_connection(("127.0.0.1", service.port), TIMEOUT))
            for _ in range(8)
        ]
        for upload in stalled:
            upload.sendall(head + b"[" + b" " * (2 << 20))
        assert (
            service.api.post("/readings", content=json.dumps(bits(0)).ljust(3 << 20)).json()["accepted"] == 6
        )
        assert all(upload.recv(12) == b"HTTP/1.1 408" for upload in stalled)


def test_a_stalled_viewers_socket_is_closed(service):
    fine, narrow = service.site("fine"), socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", service.port))

    def is_open(address=narrow.getsockname()):  # noqa: B008
        return any(each.raddr == address for each in psutil.Process(service.process.pid).net_connections())

    with service.ws("/stream", fine, sock=narrow, max_queue=1, close_timeout=0):
        assert is_open()
        advance(fine, 0)
        advance(fine, 80)
        eventually(lambda: not is_open())


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
def test_endless_forecasts_hold_up_neither_other_sites_nor_the_exit(tmp_path):
    sites = [write_site(tmp_path, name) for name in ("room", "slow")]
    with (
        serving(*sites, "--clock", "data", program=("-c", IMPATIENT)) as service,
        ThreadPoolExecutor(4) as pool,
    ):
        slow = service.site("slow")
        for api in service.api, slow:
            run_steps(api, [0])
        asked = [pool.submit(slow.get, "/field", params={"ahead": 100}) for _ in range(4)]
        eventually((tmp_path / "forecasting").exists)
        assert get(service.api, "/field", ahead=100)["mean"] and service.api.get("/field.csv").is_success

        service.process.send_signal(signal.SIGHUP)
        eventually(lambda: "SIGHUP" in service.log())
        assert post(slow, bits(1))["accepted"] == 6
        assert service.stop() == 0 and "Traceback" not in service.log()
        assert all(
            isinstance(each.exception(), httpx.TransportError) or each.result().status_code == 503
            for each in asked
        )
