"""Alerts in seeded cold stores, beside the rule "alert when any sensor trips"; and what zones cost a step.

    python -m benchmarks.alerts [--failures N] [--days N] [--only CONDITION|cost]

A store has 7 by 5 rooms of 10 m, each with one change-only thermostat at 5 °C. The rooms run near 3 °C. In a
failure, one of them warms towards 10.3 °C with a time constant of an hour.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

from benchmarks.large_site import OUTLINE, write_large_site
from benchmarks.report import show
from isobit.estimator.alerts.watch import Watch
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.site import build_site, load_site
from isobit.estimator.tables import SensorTable
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.tracker import Tracker

STEP, STEPS_A_DAY, LIMIT = 300, 288, 5.0
CORNERS = 10 * np.array([(x, y) for x in range(7) for y in range(5)])
CONDITIONS = {"sound": (0.1, 0), "noisy": (0.35, 0), "stuck": (0.1, 2)}
"""The sensors' noise sd, and how many are stuck: half on and half off, from the start."""
RULES = {
    "zone above 5 °C": {"above": LIMIT},
    "the same, for 5 min": {"above": LIMIT, "for": "5min"},
    "any sensor trips": {"on": "tripped"},
    "any trips, for 5 min": {"on": "tripped", "for": "5min"},
}


def square(corner, side):
    return (corner + side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])).tolist()


def cold_store(rng, noise_sd):
    given = {
        "step": STEP,
        "domain": {"polygon": [[0, 0], [70, 0], [70, 50], [0, 50]]},
        "field": {"initial": 3, "initial_sd": 1.5},
        "sensors": {"file": "sensors.csv", "reports": "change", "noise_sd": noise_sd},
        "zone": [{"name": str(room), "polygon": square(corner, 10)} for room, corner in enumerate(CORNERS)],
        "alert": [{"name": name, "zone": "*", **rule} for name, rule in RULES.items()],
    }
    settings, places = parse_settings(given, "benchmark"), CORNERS + rng.uniform(3, 7, CORNERS.shape)
    ids = [f"s{room}" for room in range(len(CORNERS))]
    return build_site(settings, Path(), SensorTable.of(ids, places, LIMIT, settings.sensors))


def quiet_rooms(rng, steps):
    """(steps, rooms): each room's own level, a daily swing, and the compressor's cycle."""
    hours, rooms = np.arange(steps)[:, None] * STEP / 3600, len(CORNERS)
    daily = 0.3 * np.sin(2 * np.pi * (hours / 24 + rng.random()))
    cycle = 0.3 * np.sin(2 * np.pi * (hours / rng.uniform(0.5, 1.5, rooms) + rng.random(rooms)))
    return 3 + rng.uniform(-0.5, 0.5, rooms) + daily + cycle


def run(rng, condition, truth, spared=None):
    """The bits that the sensors gave, and the alerts that fired. The `spared` room's sensor is not stuck."""
    noise_sd, stuck_count = CONDITIONS[condition]
    site, bits = cold_store(rng, noise_sd), truth + rng.normal(0, noise_sd, truth.shape) >= LIMIT
    stuck = rng.choice(np.setdiff1d(np.arange(len(CORNERS)), [spared]), stuck_count, replace=False)
    bits[:, stuck] = np.arange(stuck_count) % 2
    step, sensor = np.nonzero(np.diff(bits, axis=0, prepend=~bits[:1]))
    snapshots = replay(site, Readings.of(sensor, step * STEP, bits[step, sensor]), last=len(truth) - 1)
    watch = Watch()
    changes = (alert for snapshot in snapshots for alert in watch.update(site, snapshot).changes)
    return bits, [alert for alert in changes if alert.until is None]


def failure(seed, condition):
    """By rule: whether the failed room was alerted in time, and how many other rooms were alerted with it."""
    rng = np.random.default_rng([1, seed])
    start, room = int(rng.integers(48, 96)), int(rng.integers(len(CORNERS)))
    truth = quiet_rooms(rng, start + 18)
    truth[start:, room] += (10.3 - truth[start:, room]) * (1 - np.exp(-np.arange(18) / 12))
    bits, alerts = run(rng, condition, truth, spared=room)
    trip = np.argmax(bits[:, room] & (truth[:, room] >= LIMIT))
    since = {name: [a for a in alerts if a.name == name and a.since >= start * STEP] for name in RULES}
    return [
        (
            any(a.zone == str(room) and a.since <= (trip + 3) * STEP for a in found),
            len({a.zone for a in found} - {str(room)}),
        )
        for found in since.values()
    ]


def false_alerts(seed, condition, days):
    rng = np.random.default_rng([2, seed])
    truth = quiet_rooms(rng, days * STEPS_A_DAY)
    assert truth.max() < LIMIT
    names = [alert.name for alert in run(rng, condition, truth)[1]]
    return [names.count(name) for name in RULES]


def detection(condition, failures, days):
    caught, others = np.mean([failure(seed, condition) for seed in range(failures)], axis=0).T
    lengths = np.diff([*range(0, days, 10), days])
    false = np.sum([false_alerts(seed, condition, n) for seed, n in enumerate(lengths)], axis=0) * 100 / days
    for name, share, wrong, rate in zip(RULES, caught, others, false, strict=True):
        measured = f"{share:.0%} in time, with {wrong:.2f} other rooms; {rate:.3g} false per 100 site-days"
        is_held = name == "zone above 5 °C"
        target = "95%; at most 1" if is_held else ""
        yield f"{condition} sensors: {name}", measured, target, not is_held or (share >= 0.95 and rate <= 1)


def cost(steps=35):
    """Processor time, with 100 zones that cover the large site, and the truth of `benchmarks.scale`."""
    side = 32 / 11.3
    squares = [square(side * np.array([x, y]), side) for x in range(12) for y in range(12)]
    squares.sort(key=lambda corners: -(shapely.Polygon(corners) & shapely.Polygon(OUTLINE)).area)
    zones = [{"name": str(number), "polygon": corners} for number, corners in enumerate(squares[:100])]
    rules = [{"name": f"high-{zone['name']}", "zone": zone["name"], "above": 15} for zone in zones]
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(write_large_site(Path(folder), 100_000, 10_000)).changed(zone=zones, alert=rules)
    tracker, watch, rng, seconds = Tracker(site), Watch(), np.random.default_rng(0), []
    physics = Transport(site.changed(field={"diffusivity": 0.7}))
    field = physics.start(0, 0)
    for step in range(steps):
        truth = site.sensor_weights @ field
        field = physics.step(field, site.steps.time(step + 1), site.settings.step)
        bits = truth + rng.normal(0, 0.32, len(truth)) >= site.sensors.threshold
        tracker.add(Readings.of(np.arange(len(truth)), site.steps.time(step), bits))
        started = time.process_time()
        [snapshot] = tracker.advance(step)
        estimated = time.process_time()
        watch.update(site, snapshot)
        seconds.append((estimated - started, time.process_time() - estimated))
    step, extra = np.median(seconds[site.horizon :], axis=0)
    measured = f"{extra / step:.0%}: {1000 * extra:.0f} ms on {1000 * step:.0f} ms"
    yield "100 zones with a rule each, on the large site", measured, "at most 20%", extra <= step / 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--failures", type=int, default=40, help="for each condition")
    parser.add_argument("--days", type=int, default=100, help="of quiet running, for each condition")
    parser.add_argument("--only", choices=[*CONDITIONS, "cost"])
    given = parser.parse_args()

    def rows():
        for part in [given.only] if given.only else [*CONDITIONS, "cost"]:
            yield from cost() if part == "cost" else detection(part, given.failures, given.days)

    with blas_threads():
        return show(rows())


if __name__ == "__main__":
    sys.exit(not main())
