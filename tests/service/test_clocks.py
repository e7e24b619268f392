"""Wrong clocks: the host's, a device's, and a mistyped /advance."""

import time
from contextlib import contextmanager
from datetime import datetime
from functools import partial

import pytest

from tests.alerts.receiver import Receiver
from tests.forked import serving
from tests.service.helpers import (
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
    run_steps,
)
from tests.serving import eventually, write_site

YEAR = 365 * 86_400
HASTY = """
from isobit.cli import main
from isobit.service.ingest import host_clock
from isobit.service.live import runner
host_clock.PROBATION, runner.PERIOD = {}, 0.2
main()"""


@contextmanager
def jumpy_host(folder, *flags, probation):
    """A service on the wall clock, and a function that sets how far ahead the host's clock is."""
    flags, program = flags or ("--data", folder / "store"), ("-c", HASTY.format(probation))
    with serving(write_site(folder, step=0.2), "--retain", "1h", *flags, program=program) as service:
        yield service, partial(setattr, service.offset, "value")


def latest(api):
    text = get(api, str(api.base_url).rstrip("/"))["time"]
    return datetime.fromisoformat(text).timestamp() if text else 0


def is_used(api, sensor, **more):
    """Send a reading, and wait for a while to see it in the estimate."""
    sent = time.time()
    post(api, {"sensor": sensor, "value": 1} | more)
    for _ in range(10):
        time.sleep(0.1)
        [seen] = [each["last_seen"] for each in get(api, "/sensors") if each["id"] == sensor]
        if seen and abs(datetime.fromisoformat(seen).timestamp() - sent) < 5:
            return True
    return False


def problems(service):
    return " ".join(service.root.get("/readyz").json()["problems"])


def test_a_passing_jump_of_the_hosts_clock_is_not_followed_and_a_confirmed_one_is(tmp_path):
    with jumpy_host(tmp_path, probation=600) as (service, set_offset):
        api = service.api
        for offset in YEAR, -YEAR, 40:
            set_offset(offset)
            assert "clock has jumped" in problems(service)
            eventually(lambda: is_used(api, "s0") and is_used(api, "s1", time=time.time()))
            assert latest(api) < time.time()
            set_offset(0)
            assert "jumped" not in problems(service)
        assert "reopening" not in service.log()

        set_offset(YEAR)
        assert post(api, reading(0, time=time.time() + YEAR))["accepted"] == 1
        eventually(lambda: latest(api) > time.time() + YEAR - 5)


@pytest.mark.parametrize("store", ["sqlite", "nats"])
def test_a_jump_that_was_followed_is_taken_back_and_loses_nothing(tmp_path, store, request):
    flags = ["--nats", request.getfixturevalue("nats").url] if store == "nats" else []
    with jumpy_host(tmp_path, *flags, probation=0.3) as (service, set_offset):
        api = service.api
        eventually(lambda: is_used(api, "s0"))
        before, early = exported(api), get(api, "/field")
        set_offset(YEAR)
        eventually(lambda: latest(api) > time.time() + YEAR - 5)
        meanwhile = time.time()
        assert post(api, reading(0, "s1", time=meanwhile))["stored_late"] == 1
        if store == "sqlite":
            service.kill()
            service.start()
        time.sleep(0.5)  # --retain has its turn
        set_offset(0)

        eventually(lambda: is_used(api, "s2", time=time.time()))
        assert exported(api)[: len(before)] == before
        assert get(api, "/field", time=early["time"]) == early
        assert get(api, "/sensors", time=meanwhile + 0.3)[1]["value"] == 1
        assert get(api, "/field", time=time.time() + 2 * YEAR)["time"][:4] == early["time"][:4]
        assert_published(api, offline(tmp_path / "room.toml", api.get("/readings").content)[:-5])
        assert "estimating again" not in service.log() and "Traceback" not in service.log()


def test_a_host_that_starts_behind_its_store_says_so_and_an_operator_can_overrule_it(tmp_path):
    with jumpy_host(tmp_path, probation=0.3) as (service, set_offset):
        eventually(lambda: is_used(service.api, "s0"))
        service.kill()
        set_offset(3 * 86_400)
        service.start()
        eventually(lambda: latest(service.api) > time.time() + 3 * 86_400 - 5)
        service.kill()
        set_offset(-3600)
        service.launch().wait("/healthz")
        assert service.root.get("/readyz").status_code == 503 and "s behind the last" in problems(service)
        assert service.api.post("/advance", json={"time": time.time() - 3600, "undo": True}).is_success
        eventually(lambda: service.root.get("/readyz").is_success)
        assert post(service.api, reading(0, time=time.time() - 3600))["rejected"] == []


@pytest.mark.parametrize("starts_first", [False, True])
def test_a_device_that_runs_an_hour_fast_locks_nobody_out(room, starts_first):
    api = room.api
    for step in range(8):
        fast, others = reading(step + 360, "s5"), bits(step, sensors=5)
        replies = [post(api, each) for each in ([fast, *others] if starts_first else [*others, fast])]
        assert step == 0 or all(reply == {"accepted": 1, "rejected": []} for reply in replies)
    assert advance(api, 7) == {"time": "2023-11-14T22:14:30Z"}
    assert_published(api, offline(room.file, bits(*range(8), sensors=5)))
    assert f"{room.name}: the readings of 's5' are dated ahead" in problems(room.service)


def test_the_data_clock_crosses_a_gap_with_the_majority_or_at_last_with_a_lone_sensor(local_room):
    api = local_room.api
    run_steps(api, range(3))
    for each in bits(50)[:4]:
        assert post(api, each)["accepted"] == 1
    eventually(lambda: latest(api) == at(49))
    for step in range(100, 163):
        post(api, reading(step))
    eventually(lambda: latest(api) == at(161))


def test_a_mistyped_advance_is_undone_by_the_right_one(room):
    api = room.api
    run_steps(api, range(3))
    advance(api, 2 + YEAR // 10)
    assert post(api, bits(3))["stored_late"] == 6
    assert advance(api, 3) == {"time": "2023-11-14T22:13:50Z"}
    run_steps(api, [4])
    assert advance(api, 1) == {"time": "2023-11-14T22:14:00Z"}

    advance(api, 50)
    assert api.post("/advance", json={"time": at(4), "undo": True}).json() == {"time": "2023-11-14T22:14:00Z"}
    run_steps(api, [5])
    advance(api, 100 * YEAR // 10)
    run_steps(api, [6])
    assert get(api, "/series", x=1, y=1)["time"][-1] == "2023-11-14T22:14:20Z"
    assert len(exported(api, **{"from": at(2.5)})) == 24
    assert_published(api, offline(room.file, bits(*range(7))))
    assert_published(api, offline(room.file, api.get("/readings").content))


@pytest.mark.parametrize("first", [[{"sensor": "s0", "value": 0, "time": 12}], "with the rest"])
def test_a_first_reading_from_1970_needs_no_help(local_room, first):
    api = local_room.api
    if first == "with the rest":
        [refusal] = post(api, [reading(0, time=12), *bits(0)])["rejected"]
        assert "ten years" in refusal["reason"]
    else:
        post(api, first)
        assert [post(api, each)["accepted"] for each in bits(0)[::-1]] == [1] * 6
    run_steps(api, range(1, 4))
    assert_published(api, offline(local_room.file, bits(*range(4))))
    assert get(api, "/series", x=1, y=1)["time"][0] == "2023-11-14T22:13:20Z"


def test_a_worker_whose_clock_is_ahead_cannot_take_the_cluster_with_it(tmp_path, nats):
    with (
        jumpy_host(tmp_path, "--nats", nats.url, probation=0) as (first, _),
        jumpy_host(tmp_path, "--nats", nats.url, probation=0) as (second, _),
    ):

        def owns(worker):
            return metric(worker, "isobit_site_owned", site="room")

        eventually(lambda: owns(first) + owns(second) == 1)
        follower, owner = sorted([first, second], key=owns)
        follower.offset.value = YEAR
        eventually(lambda: follower.api.post("/readings", json=reading(0, time=None)).status_code == 503)
        eventually(lambda: is_used(owner.api, "s1"))
        assert latest(owner.api) < time.time()

        # Now both are wrong, and then both are put right: the follower must go back with the owner.
        owner.offset.value = YEAR
        eventually(lambda: follower.api.post("/readings", json=reading(0, time=None)).is_success)
        eventually(lambda: latest(follower.api) > time.time() + YEAR - 5)
        owner.offset.value = follower.offset.value = 0
        eventually(lambda: latest(follower.api) < time.time() and follower.root.get("/readyz").is_success)


def test_alerts_go_back_with_the_steps(tmp_path):
    def changes():
        return [(each["sensor"], each["state"], each["since"][14:19]) for each in receiver.messages]

    with Receiver().listening() as receiver:
        site = write_site(tmp_path, alert=[{"name": "down", "on": "silent"}], notify=[{"url": receiver.url}])
        with serving(site, "--clock", "data") as service:
            for step in range(10):
                post(service.api, bits(step, sensors=6 if step < 2 else 5))
            post(service.api, reading(14, "s5"))  # From a fast clock, which resolves its alert in the leap.
            advance(service.api, 15)
            assert service.api.post("/advance", json={"time": at(8), "undo": True}).is_success
            eventually(lambda: len(changes()) == 13)
            assert changes()[0] == changes()[-1] == ("s5", "firing", "14:10")
            assert [each["sensor"] for each in get(service.api, "/alerts") if not each["until"]] == ["s5"]

            advance(
                service.api, 13
            )  # Now the others do fall silent, at the very step at which they seemed to.
            eventually(lambda: len(changes()) == 18)
            assert changes()[-5:] == changes()[1:6]
            fired = [each["id"] for each in receiver.messages if each["state"] == "firing"]
            assert len(set(fired)) == len(fired) == 12
