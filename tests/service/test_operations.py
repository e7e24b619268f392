"""A service left running: the wall clock, slow and failing sites, slow and flooding clients."""

import asyncio
import json
import signal
import socket
import sys
import time
from datetime import datetime

import numpy as np
import pytest
from websockets.asyncio.client import connect

from isobit.estimator.site.site import load_site
from isobit.service.options import Options
from isobit.service.server import running
from isobit.service.store.sqlite import SqliteSite
from tests.service.helpers import (
    FAULTY,
    advance,
    assert_published,
    at,
    bits,
    exported,
    get,
    metric,
    offline,
    post,
    reading,
    receive,
    run_steps,
)
from tests.serving import TIMEOUT, eventually, serving, write_site


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.skipif(sys.platform == "win32", reason="pauses a process")
@pytest.mark.parametrize("store", ["sqlite", "nats"])
def test_the_wall_clock_closes_every_step_even_after_an_overrun(tmp_path, store, request):
    flags = ["--nats", request.getfixturevalue("nats").url] if store == "nats" else []
    site = write_site(tmp_path, step=0.1)
    with serving(site, *flags) as service, service.ws("/stream", max_queue=None) as stream:
        times = [seconds(receive(stream)["time"])]
        assert service.api.post("/advance", json={"time": at(0)}).status_code == 409
        reply = post(service.api, [reading(0, time=None), reading(0, time=time.time() + 3600), reading(0)])
        early, late = reply["rejected"]
        assert reply["accepted"] == 1 and "future" in early["reason"] and "too late" in late["reason"]
        service.process.send_signal(signal.SIGSTOP)
        time.sleep(0.7)
        service.process.send_signal(signal.SIGCONT)
        post(service.api, [{"sensor": "s1", "value": 0}, reading(0, "s2", time=time.time() - 0.2)])
        end = time.time() + 0.2
        while times[-1] < end:
            times.append(seconds(receive(stream)["time"]))
            assert times[-1] < time.time()
        assert np.diff(times) == pytest.approx(0.1, abs=1e-5)
        assert_published(service.api, offline(site, service.api.get("/readings").content))


def test_a_slow_or_failed_site_holds_up_nothing_else(tmp_path):
    sites = [write_site(tmp_path, name) for name in ("slow", "broken", "sound")]
    with serving(*sites, "--clock", "data", "--data", tmp_path / "store", program=FAULTY) as service:
        slow, broken, sound = map(service.site, ("slow", "broken", "sound"))
        for api in slow, broken:
            run_steps(api, [0])
        field = get(slow, "/field")
        (tmp_path / "slow.stall").touch()
        (tmp_path / "broken.nan").touch()
        for api in slow, broken:
            assert [post(api, bits(step))["accepted"] for step in range(1, 5)] == [6] * 4
            assert get(api, "/field") == field and len(exported(api)) == 30
        assert metric(service, "isobit_lag_seconds", site="slow") == 30

        refusal = broken.post("/advance", json={"time": at(4)})
        assert refusal.status_code == 503 and "not finite" in refusal.json()["detail"]
        assert [problem.split(":")[0] for problem in get(service.root, "/readyz")["problems"]] == ["broken"]
        assert [metric(service, "isobit_site_failed", site=name) for name in ("broken", "sound")] == [1, 0]
        assert "broken: the estimator failed" in service.log()

        expected = offline(sites[2], bits(*range(5)))
        run_steps(sound, range(5))
        assert_published(sound, expected)
        (tmp_path / "slow.stall").unlink()
        advance(slow, 4)
        assert_published(slow, expected)
        assert metric(service, "isobit_update_seconds_count", site="slow") == 5
        advance(slow, 9)
        assert [metric(service, "isobit_silent_sensors", site=name) for name in ("slow", "sound")] == [6, 0]

        (tmp_path / "broken.nan").unlink()
        assert service.stop() == 0
        service.start()
        # The stored failure shows first, then a 503 while the site catches up.
        eventually(lambda: service.root.get("/readyz").json() == {"ready": True, "problems": []})
        advance(broken, 4)
        assert_published(broken, expected)


def test_a_stalled_viewer_delays_neither_others_nor_the_shutdown(tmp_path):
    domain = {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.05}
    site = write_site(tmp_path, domain=domain, estimator={"horizon": 1, "modes": 4})
    with serving(site, "--clock", "data") as service:
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        narrow.connect(("127.0.0.1", service.port))
        with (
            service.ws("/stream", sock=narrow, max_queue=1, close_timeout=0),
            service.ws("/stream") as viewer,
        ):
            advance(service.api, 0)
            advance(service.api, 119)
            assert sum(len(viewer.recv(TIMEOUT)) for _ in range(120)) > 12e6
            assert service.stop() == 0
        assert "Traceback" not in service.log() and service.log().rstrip().endswith("stopped")


def test_a_flood_is_not_read_faster_than_it_is_stored(tmp_path, monkeypatch):
    disk, append = asyncio.Event(), SqliteSite.append

    async def slow_append(*arguments):
        await disk.wait()
        return await append(*arguments)

    async def flood():
        options = Options(port=0, clock="data", write_token=None)
        async with running([load_site(write_site(tmp_path))], options) as server:
            url = f"ws{server.url[4:]}/v1/sites/room/feed"
            async with connect(url, proxy=None, compression=None, max_queue=None) as feed:
                frame, sent = json.dumps(reading(0)).ljust(30_000), 0
                while True:
                    sent += 1
                    sending = asyncio.create_task(feed.send(frame))
                    if not (await asyncio.wait([sending], timeout=0.5))[0]:
                        break
                    assert sent < 3000, "90 MB went in with nothing stored"
                disk.set()
                assert [json.loads(await feed.recv())["accepted"] for _ in range(sent)] == [1] * sent

    monkeypatch.setattr(SqliteSite, "append", slow_append)
    asyncio.run(flood())
