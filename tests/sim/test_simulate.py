import time

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import load_site
from isobit.estimator.tables import read_log
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.wire.remote import Remote
from isobit.sensor_sim.world.scenario import Leak, Scenario
from isobit.sensor_sim.world.world import World
from tests.commands import children_of, run, started
from tests.serving import TIMEOUT, eventually, serving, write_site

TOKENS = {"ISOBIT_TOKEN": "to-write", "ISOBIT_READ_TOKEN": "to-read"}


def stored(service, site):
    return read_log(service.api.get("/readings").content, site.sensors, site.settings).readings


def as_set(readings):
    return set(zip(readings.time, readings.sensor, readings.value, strict=True))


def test_a_steered_run_survives_a_dead_process_and_a_killed_service(tmp_path):
    """Every reading and the last field must equal those of the same world played with no sockets."""
    path, steps = write_site(tmp_path, name="salle à 50%"), 40
    site = load_site(path)
    world = World(site, Scenario(0.5, 1, Leak(0.05, start=50), dropouts=0.1, delays=0.2, stuck=0.2), 7, 100)
    flags = (
        "--diffusivity-factor .5 --initial 1 --leak .05 --leak-from 50s --dropouts .1 --delays .2 --stuck .2"
    )
    flags += f" --seed 7 --start 1970-01-01T00:16:40Z --steps {steps} --speed 200 --processes 3 --steer"
    with serving(path, "--clock", "data", "--data", tmp_path / "data", env=TOKENS) as service:
        with started("simulate", path, "--url", service.url, *flags.split(), env=TOKENS) as simulator:
            children_of(simulator, 3)[0].kill()
            eventually(lambda: service.api.get("/field", params={"time": 1050}).is_success)
            service.kill()
            service.start()
            output, errors = simulator.communicate(timeout=TIMEOUT)
        assert simulator.returncode == 0, errors
        received, field = stored(service, site), service.api.get("/field").json()

    tracker, thresholds, sent = Tracker(site), None, []
    for _ in range(steps):
        moment = world.step(thresholds)
        tracker.add(moment.readings)
        *_, snapshot = tracker.advance(moment.step)
        thresholds = snapshot.next_threshold
        sent.append(moment.readings)
    assert as_set(received) == as_set(Readings.join(sent))
    assert np.isfinite(received.threshold[received.time > 1000]).all()
    np.testing.assert_allclose(field["mean"], snapshot.mean, atol=1e-4)
    assert "trying again" in errors
    assert "accepted" in output


def test_the_wall_clock_sets_the_pace_and_mistakes_get_one_message(tmp_path):
    path = write_site(tmp_path, step=0.25, estimator={"horizon": 100, "method": "fast"})
    log = tmp_path / "old.csv"
    log.write_text("time,sensor,value\n2020-01-01T00:00:00Z,s0,1\n")
    token = {"ISOBIT_TOKEN": "secret"}
    with serving(path, env=token) as service:
        url, began = f"ws://127.0.0.1:{service.port}", time.time()
        code, output, errors = run("simulate", path, "--url", url, "--steps", 4, "--speed", 50, env=token)
        assert (code, "24 readings accepted, 0 rejected" in output, "real time" in errors) == (0, True, True)
        times = np.unique(stored(service, load_site(path)).time)
        assert np.diff(times).tolist() == [0.25] * 3
        assert began - 0.25 <= times[0] < times[-1] <= time.time() + 0.25

        for arguments, env, message in [
            (["simulate", path], {"ISOBIT_TOKEN": "wrong"}, "set ISOBIT_TOKEN"),
            (["simulate", write_site(tmp_path, "other")], token, "404"),
            (["feed", path, log], token, "--clock data"),
        ]:
            code, _, errors = run(*arguments, "--url", url, env=env)
            assert (code, errors.count("\n")) == (1, 1), errors
            assert message in errors


@pytest.mark.parametrize(
    ("given", "feed"),
    [
        ("localhost:8000", "ws://localhost:8000"),
        ("http://localhost:8000/", "ws://localhost:8000"),
        ("wss://localhost/maps/v1/sites/old/feed?steer=true", "wss://localhost/maps"),
    ],
)
def test_forms_of_the_address(given, feed):
    assert Remote(given, "a b").feed_options["uri"] == f"{feed}/v1/sites/a%20b/feed"


@pytest.mark.parametrize("given", ["", "ftp://localhost", "http://localhost:99999", "localhost:port"])
def test_what_is_not_an_address(given):
    with pytest.raises(InputError, match="--url"):
        Remote(given, "room")
