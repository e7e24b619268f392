"""Several workers on a real nats-server."""

import asyncio
import signal
import sys
from contextlib import ExitStack

import pytest

from benchmarks import crashes
from isobit.estimator.errors import InputError
from isobit.service.cluster.migration import migrate
from isobit.service.cluster.store import NatsSite
from isobit.service.cluster.worker import spread
from isobit.service.errors import Unavailable
from tests.service.helpers import (
    advance,
    assert_published,
    at,
    bits,
    exchange,
    exported,
    get,
    metric,
    offline,
    post,
    receive,
    run_steps,
)
from tests.serving import Service, eventually, serving, write_site


@pytest.fixture
def launch(nats):
    with ExitStack() as stack:

        def worker(*sites):
            service = Service(*sites, "--clock", "data", "--nats", nats.url)
            stack.callback(service.close)
            return service.launch()

        yield worker


def owns(worker, site="room"):
    return metric(worker, "isobit_site_owned", site=site)


def owner_first(workers):
    for worker in workers:
        worker.wait()
    eventually(lambda: sum(map(owns, workers)) == 1)
    return sorted(workers, key=owns, reverse=True)


def test_sites_spread_evenly_and_few_move():
    sites = [f"building-{n}" for n in range(120)]
    three, four = (spread({site: list(workers) for site in sites}) for workers in ("abc", "abcd"))
    assert [list(four.values()).count(worker) for worker in "abcd"] == [30] * 4
    assert sum(three[site] != four[site] for site in sites) < 50
    assert spread({"x": ["a"], "y": ["a"], "z": ["a", "b"]}) == {"x": "a", "y": "a", "z": "b"}


def test_any_worker_serves_any_site_as_workers_join_and_leave(tmp_path, launch):
    names = ["room", "hall"]
    files = [write_site(tmp_path, name) for name in names]
    first = launch(*files).wait()
    for name in names:
        run_steps(first.site(name), [0])
    second = launch(*files).wait()
    eventually(lambda: {tuple(owns(w, name) for name in names) for w in (first, second)} == {(0, 1), (1, 0)})

    expected = offline(files[0], bits(*range(5), 8))
    for name in names:
        apis = [worker.site(name) for worker in (first, second)]
        with first.ws("/stream", apis[0]) as one, second.ws("/stream", apis[1]) as two:
            for step in range(1, 5):
                assert post(apis[step % 2], bits(step)[:3])["accepted"] == 3
                assert post(apis[1 - step % 2], bits(step)[3:])["accepted"] == 3
                assert advance(apis[step % 2], step)["time"] == get(apis[1 - step % 2], "/field")["time"]
            advance(apis[0], 7)
            for stream in one, two:
                for snapshot in expected[:8]:
                    assert receive(stream)["mean"] == pytest.approx(snapshot.mean)
        for route in "/field?ahead=30", "/sensors", "/readings", "/series?sensor=s1", "/field.geojson":
            assert apis[0].get(route).raise_for_status().content == apis[1].get(route).content

    assert first.stop() == 0
    for name in names:
        run_steps(second.site(name), [8])
        assert_published(second.site(name), expected)


@pytest.mark.skipif(sys.platform == "win32", reason="pauses a process")
def test_another_takes_over_from_a_paused_owner_and_then_from_a_killed_one(tmp_path, launch):
    site = write_site(tmp_path, count=crashes.SENSORS)
    workers = [launch(site), launch(site)]
    owner, other = owner_first(workers)
    assert crashes.send(owner, 0, 300) == 300
    owner.process.send_signal(signal.SIGSTOP)
    assert crashes.send(other, 300, 400) == 400
    eventually(lambda: owns(other), timeout=15)
    advance(other.api, 400 // crashes.FRAMES_A_STEP - 1)
    owner.process.send_signal(signal.SIGCONT)
    assert crashes.send(owner, 400, 500) == 500
    eventually(lambda: owns(owner) and not owns(other))

    assert crashes.send(owner, 500, 600) == 600
    owner.kill()
    eventually(lambda: owns(other), timeout=15)
    assert crashes.lost(other.api, range(600)) == 0
    values, log = crashes.outcome(other.api, 600)
    with serving(site, "--clock", "data") as single:
        crashes.send(single, 0, 400)
        advance(single.api, 400 // crashes.FRAMES_A_STEP - 1)
        crashes.send(single, 400, 600)
        assert (pytest.approx(values, abs=1e-9), log) == crashes.outcome(single.api, 600)


def test_an_outage_refuses_writes_keeps_reads_and_heals(tmp_path, nats, launch):
    site = write_site(tmp_path)
    worker = launch(site).wait()
    run_steps(worker.api, range(3))
    field = get(worker.api, "/field")
    with worker.ws("/feed") as feed:
        nats.kill()
        eventually(lambda: worker.root.get("/readyz").status_code == 503)
        assert "NATS" in worker.root.get("/readyz").json()["problems"][0]
        refusal = worker.api.post("/readings", json=bits(3))
        assert refusal.status_code == 503 and "NATS" in refusal.json()["detail"]
        assert exchange(feed, bits(3))["retry"]
        assert (
            get(worker.api, "/field") == field and get(worker.root, "/v1/sites")[0]["time"] == field["time"]
        )
        assert get(worker.api, "/point", x=1, y=1)["sd"] > 0

        nats.start()
        eventually(lambda: exchange(feed, bits(3))["accepted"])
    run_steps(worker.wait().api, [4])
    assert_published(worker.api, offline(site, bits(*range(5))))
    assert "Traceback" not in worker.log()


def test_a_worker_with_another_site_file_says_so_and_waits_its_turn(tmp_path, launch):
    old, new = write_site(tmp_path / "old"), write_site(tmp_path / "new", count=7)
    senior = launch(old).wait()
    run_steps(senior.api, range(3))
    junior = launch(new).wait("/healthz")
    for reply in (
        junior.root.get("/readyz"),
        junior.api.get("/field"),
        junior.api.post("/readings", json=bits(3)),
    ):
        assert reply.status_code == 503 and "differs" in reply.text
    run_steps(senior.api, [3])
    assert senior.stop() == 0
    run_steps(junior.wait().api, [4])
    assert_published(junior.api, offline(old, bits(*range(4))) + offline(new, bits(*range(5)))[4:])


def test_a_sqlite_store_moves_in_even_if_the_first_try_is_cut_off(tmp_path, nats, launch, monkeypatch):
    site, store = write_site(tmp_path), tmp_path / "store"
    with serving(site, "--clock", "data", "--data", store, "--retain", "1d") as single:
        run_steps(single.api, range(20))
        rows = exported(single.api)

    def move():
        return asyncio.run(migrate(store, nats.url, lambda done, total: None))

    async def failing(self, record, closed, append=NatsSite.append):
        if record.closed > at(5):
            raise Unavailable("cut off")
        return await append(self, record, closed)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="run the command again"):
        patch.setattr(NatsSite, "append", failing)
        move()
    assert (move(), move()) == (["room"], [])

    worker = launch(site).wait()
    assert exported(worker.api) == rows
    run_steps(worker.api, [20])
    assert_published(worker.api, offline(site, bits(*range(21))))
    assert "estimating again" not in worker.log()
    with pytest.raises(InputError, match="stop the workers"):
        move()
