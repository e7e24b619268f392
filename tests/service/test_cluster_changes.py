"""Live edits of the sensors, and alerts, as a site moves between workers on a real nats-server."""

import pytest

from tests.alerts.receiver import Receiver
from tests.service.helpers import advance, bits, get, metric, post, reading, run_steps
from tests.service.test_sensor_edits import by_id, put, replayed
from tests.serving import Service, eventually, serving, write_site


def owns(worker):
    return metric(worker, "isobit_site_owned", site="room")


def owner_first(*workers):
    eventually(lambda: sum(map(owns, workers)) == 1)
    return sorted(workers, key=owns, reverse=True)


def test_an_edit_made_at_any_worker_reaches_the_others_and_the_next_owner(nats, tmp_path):
    site = write_site(tmp_path)
    arguments = site, "--clock", "data", "--nats", nats.url
    with serving(*arguments) as one, serving(*arguments) as two:
        owner, follower = owner_first(one, two)
        run_steps(owner.api, range(2))
        assert put(follower.api, "probe", x=3, y=1, kind="analogue").status_code == 200
        assert post(owner.api, [reading(2, "probe", 4.5)])["accepted"] == 1
        assert put(owner.api, "door", x=1, y=1, threshold=4).status_code == 200
        assert post(follower.api, [reading(2, "door", 1)])["accepted"] == 1
        assert owner.api.delete("/sensors/s5").status_code == 200
        eventually(lambda: "s5" not in by_id(follower.api))
        assert post(follower.api, bits(2))["accepted"] == 5
        advance(follower.api, 2)
        assert by_id(follower.api) == by_id(owner.api) and by_id(owner.api)["probe"]["value"] == 4.5

        assert owner.stop() == 0
        assert put(follower.api, "door", threshold=6).status_code == 200
        owner.start()
        post(owner.api, [*bits(3)[:5], reading(3, "door", 0)])
        advance(owner.api, 3)
        for worker in owner, follower:
            assert by_id(worker.api)["door"]["threshold"] == 6 and "s5" not in by_id(worker.api)
            assert "Traceback" not in worker.log()
        expected = replayed(owner.api, site, tmp_path / "replay")[-1]
        assert get(follower.api, "/field")["mean"] == pytest.approx(expected.mean, abs=1e-9)


def test_webhooks_survive_a_takeover_and_none_that_was_delivered_is_sent_again(nats, tmp_path):
    def send(worker, steps, value):
        post(worker.api, [reading(step, f"s{n}", value * (n == 0)) for step in steps for n in range(6)])
        advance(worker.api, steps[-1])

    receiver = Receiver()
    site = write_site(tmp_path, alert=[{"name": "trip", "on": "tripped"}], notify=[{"url": receiver.url}])
    arguments = site, "--clock", "data", "--nats", nats.url
    with receiver.listening(), serving(*arguments) as one, serving(*arguments) as two:
        owner, other = owner_first(one, two)
        send(other, range(2), 1)
        receiver.wait_for(1)
        receiver.answer = lambda message: 503
        send(other, range(2, 8), 0)
        send(other, range(8, 10), 1)
        eventually(lambda: len(receiver.attempts) > 2)
        owner.kill()
        receiver.answer = lambda message: 200
        send(other, range(10, 24), 0)

        first, second = (alert["id"] for alert in get(other.api, "/alerts"))
        expected = [(alert, state) for alert in (first, second) for state in ("firing", "resolved")]
        assert [(message["id"], message["state"]) for message in receiver.wait_for(4)] == expected


def test_a_worker_with_other_alert_rules_waits_its_turn(nats, tmp_path):
    old, new = (write_site(tmp_path / str(n), alert=[{"name": "warm", "above": n}]) for n in (5, 6))
    with serving(old, "--nats", nats.url) as senior:
        junior = Service(new, "--nats", nats.url)
        try:
            assert "differs" in junior.launch().wait("/healthz").root.get("/readyz").text
            assert senior.stop() == 0
            junior.wait()
        finally:
            junior.close()
