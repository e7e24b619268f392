"""Cases to score: read from a folder, split anew from its analogue values, or simulated."""

import csv
import gzip
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site, build_site, load_site
from isobit.estimator.tables import Points, SensorTable, parse_time, read_log, read_points
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim import l_shape
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.truth import Truth

SANE = 50.0
"""°C. Above this a thermometer is broken, and is no truth to score against."""


@dataclass(frozen=True, eq=False)
class Case:
    site: Site
    readings: Readings
    points: Points
    first: int
    """The step of row 0 below."""
    truth: Floats
    """(steps, points), NaN where it is not scored."""
    analogue: Floats | None = None
    """(steps, sensors): the values that the bits were made from."""

    def run(self) -> Iterator[Snapshot]:
        return replay(self.site, self.readings)

    def steered(self) -> Iterator[Snapshot]:
        """Each sensor compares its analogue value with the threshold that the last snapshot asked for."""
        assert self.analogue is not None
        tracker, thresholds = Tracker(self.site), self.site.sensors.threshold
        for step, values in enumerate(self.analogue, self.first):
            (heard,) = np.isfinite(values).nonzero()
            tracker.add(
                Readings.of(
                    heard, self.site.steps.time(step), (values >= thresholds)[heard], thresholds[heard]
                )
            )
            (snapshot,) = tracker.advance(step)
            thresholds = snapshot.next_threshold
            yield snapshot

    def score(self, snapshots: Iterable[Snapshot]) -> tuple[float, float]:
        """The RMSE, and the share of the truth inside the 90% intervals."""
        weights = self.site.domain.snap(self.points)[0]
        mean, sd = np.full((2, *self.truth.shape), np.nan)
        for snapshot in snapshots:
            if 0 <= (row := snapshot.step - self.first) < len(mean):
                mean[row], sd[row] = (
                    weights @ snapshot.mean,
                    np.nan if snapshot.sd is None else weights @ snapshot.sd,
                )
        scored = np.isfinite(self.truth + mean)
        return self.rmse(mean), float(np.mean((np.abs(mean - self.truth) <= 1.645 * sd)[scored]))

    def rmse(self, estimates: Floats) -> float:
        return float(np.sqrt(np.nanmean((estimates - self.truth) ** 2)))

    def changed(self, **changes: object) -> "Case":
        return replace(self, site=self.site.changed(**changes))

    def bits(self) -> Floats:
        """(steps, sensors), NaN where missing."""
        table = np.full((len(self.truth), len(self.site.sensors)), np.nan)
        rows = self.site.steps.containing(self.readings.time) - self.first
        table[rows, self.readings.sensor] = np.where(self.readings.value < 0, np.nan, self.readings.value)
        return table


@cache
def given(folder: Path) -> Case:
    site = load_site(folder / "site.toml")
    readings = read_log(folder / "readings.csv", site.sensors, site.settings).readings
    points, steps = (
        read_points(folder / "checkpoints.csv", site.settings),
        site.steps.containing(readings.time),
    )
    span = range(steps.min(), steps.max() + 1)
    truth = _during(_values(folder / "truth.csv", points.ids, site), span)
    analogue = None
    if is_real(folder):
        analogue = _during(_values(folder / "analogue.csv.gz", site.sensors.ids, site), span)
    return Case(site, readings, points, span.start, truth, analogue)


def is_real(folder: Path) -> bool:
    return (folder / "analogue.csv.gz").exists()


def split(
    folder: Path, seed: int, *, start: int = 0, steps: int | None = None, held_out: float = 0.25
) -> Case:
    """Other stations as sensors, with thresholds spread over the usual range, from `start` steps in."""
    original = given(folder)
    stations = read_points(folder / "stations.csv", original.site.settings)
    span = range(original.first + start, original.first + start + (steps or len(original.truth)))
    values = _during(_values(folder / "analogue.csv.gz", stations.ids, original.site), span)
    sane = np.where(values < SANE, values, np.nan)
    order = np.random.default_rng(seed).permutation(len(stations))
    checked, sensing = np.split(order, [round(held_out * len(order))])
    thresholds = np.linspace(*np.nanpercentile(sane, [2, 98]), len(sensing))
    ids, settings = np.array(stations.ids), original.site.settings
    sensors = SensorTable.of(
        ids[sensing].tolist(),
        stations.coordinates[sensing],
        thresholds,
        settings.sensors,
        stations.geographic,
    )
    site = build_site(settings, folder, sensors)
    inside = site.mesh.locate(site.domain.projection.to_xy(stations.coordinates[checked]))[1]
    points = Points(
        tuple(ids[checked[inside]].tolist()), stations.coordinates[checked[inside]], stations.geographic
    )
    return _thresholded(site, points, span, sane[:, checked[inside]], values[:, sensing])


def later(folder: Path, since: str) -> Case:
    """The folder's own sensors and thresholds, from this time to the end of its analogue values."""
    case, path = given(folder), folder / "analogue.csv.gz"
    sensed, checked = (_values(path, ids, case.site) for ids in (case.site.sensors.ids, case.points.ids))
    span = range(case.site.steps.latest(parse_time(since, "UTC")), sensed[0].max() + 1)
    truth = _during(checked, span)
    return _thresholded(
        case.site, case.points, span, np.where(truth < SANE, truth, np.nan), _during(sensed, span)
    )


def _thresholded(site: Site, points: Points, span: range, truth: Floats, analogue: Floats) -> Case:
    row, sensor = np.isfinite(analogue).nonzero()
    bits = (analogue >= site.sensors.threshold)[row, sensor]
    return Case(
        site,
        Readings.of(sensor, (span.start + row) * site.settings.step, bits),
        points,
        span.start,
        truth,
        analogue,
    )


def simulated(scenario: str, seed: int, count: int = 20) -> Case:
    """The paper's room with a fresh random network and noise, scored from step 15 on."""
    site, (fine, fields) = l_shape.l_shape(seed, count), _true_fields(scenario)
    network, at_sensors = (
        Network(site, l_shape.SCENARIOS[scenario], seed),
        fine.domain.weights(site.domain.sensor_xy),
    )
    readings = Readings.join([network.read(step, at_sensors @ field) for step, field in enumerate(fields)])
    grid = l_shape.grid()
    truth = fields @ fine.domain.weights(grid).T
    truth[:15] = np.nan
    return Case(site, readings, Points(tuple(map(str, range(len(grid)))), grid, False), 0, truth)


@cache
def _true_fields(scenario: str) -> tuple[Site, Floats]:
    truth = Truth(l_shape.l_shape(0), l_shape.SCENARIOS[scenario], 0)
    return truth.fine, np.array(list(islice(truth, l_shape.STEPS)))


@cache
def _values(path: Path, ids: tuple[str, ...], site: Site) -> tuple[Ints, Floats]:
    """A table time,id,value as its steps and a (steps, ids) array."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = [row for row in csv.DictReader(file) if row["id"] in ids and row["value"]]
    times, row = np.unique([row["time"] for row in rows], return_inverse=True)
    table = np.full((len(times), len(ids)), np.nan)
    table[row, [ids.index(row["id"]) for row in rows]] = [float(row["value"]) for row in rows]
    return site.steps.containing(np.array([parse_time(str(time), "UTC") for time in times])), table


def _during(values: tuple[Ints, Floats], span: range) -> Floats:
    steps, table = values
    inside = (steps >= span.start) & (steps < span.stop)
    during = np.full((len(span), table.shape[1]), np.nan)
    during[steps[inside] - span.start] = table[inside]
    return during
