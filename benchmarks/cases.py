"""Cases to score: a site, its readings, and the truth at points that have no sensor."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.stations import SANE, read_values
from isobit.estimator.analysis.distribution import distribution, moments
from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.readings import Readings
from isobit.estimator.site.covariates import Locations
from isobit.estimator.site.site import Site, load_site
from isobit.estimator.tables import Points, parse_time, read_log, read_points
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim import l_shape
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import Scenario
from isobit.sensor_sim.world.truth import Truth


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
    sane: Floats | None = None
    """`analogue`, less the values of broken sensors."""

    @cached_property
    def locations(self) -> Locations:
        """A point outside the domain gets the estimate at the nearest edge."""
        xy = self.site.domain.projection.to_xy(self.points.coordinates)
        return self.site.covariates.locate(self.site.mesh.locate(xy, np.inf)[0], xy, self.points.covariates)

    @cached_property
    def scored(self) -> Flags:
        """By step."""
        return np.isfinite(self.truth).any(axis=1)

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
        mean, low, high = np.full((3, *self.truth.shape), np.nan)
        for row, snapshot in self._rows(snapshots):
            if snapshot.sd is None:
                mean[row] = moments(snapshot, self.locations)[0]
            else:
                there = distribution(snapshot, self.locations)
                mean[row], (low[row], high[row]) = there.mean, there.interval(0.9)
        inside = (low <= self.truth) & (self.truth <= high)
        return self.rmse(mean), float(inside[np.isfinite(self.truth + mean)].mean())

    def chances(self, snapshots: Iterable[Snapshot]) -> Floats:
        """(steps, points): of exceeding the threshold that all of the sensors share."""
        chances = np.full(self.truth.shape, np.nan)
        for row, snapshot in self._rows(snapshots):
            chances[row] = distribution(snapshot, self.locations).exceedance(self.site.sensors.threshold[0])
        return chances

    def rmse(self, estimates: Floats) -> float:
        return float(np.sqrt(np.nanmean((estimates - self.truth) ** 2)))

    def brier(self, chances: Floats) -> float:
        """Over the steps in which some sensor is heard, since a vote has no answer in the others."""
        counted = np.isfinite(self.truth) & np.isfinite(self.bits()).any(axis=1, keepdims=True)
        return float(np.mean((chances - (self.truth >= self.site.sensors.threshold[0]))[counted] ** 2))

    def changed(self, **changes: object) -> "Case":
        return replace(self, site=self.site.changed(**changes))

    def bits(self) -> Floats:
        """(steps, sensors), NaN where missing."""
        table = np.full((len(self.truth), len(self.site.sensors)), np.nan)
        rows = self.site.steps.containing(self.readings.time) - self.first
        table[rows, self.readings.sensor] = np.where(self.readings.value < 0, np.nan, self.readings.value)
        return table

    def _rows(self, snapshots: Iterable[Snapshot]) -> Iterator[tuple[int, Snapshot]]:
        for snapshot in snapshots:
            if 0 <= (row := snapshot.step - self.first) < len(self.truth) and self.scored[row]:
                yield row, snapshot


@cache
def given(folder: Path) -> Case:
    """From site.toml, readings.csv, checkpoints.csv and truth.csv."""
    site = load_site(folder / "site.toml")
    readings = read_log(folder / "readings.csv", site.sensors, site.settings).readings
    points, steps = (
        read_points(folder / "checkpoints.csv", site.settings),
        site.steps.containing(readings.time),
    )
    span = range(steps.min(), steps.max() + 1)
    case = Case(site, readings, points, span.start, _during(folder / "truth.csv", points.ids, site, span))
    if not is_real(folder):
        return case
    analogue = _during(folder / "analogue.csv.gz", site.sensors.ids, site, span)
    return replace(case, analogue=analogue, sane=_sane(analogue))


def is_real(folder: Path) -> bool:
    return (folder / "analogue.csv.gz").exists()


def later(folder: Path, since: str) -> Case:
    """The folder's own sensors and thresholds, from this time to the end of its analogue values."""
    site, points, path = given(folder).site, given(folder).points, folder / "analogue.csv.gz"
    end = site.steps.containing(read_values(path, site.sensors.ids)[0])[-1]
    span = range(site.steps.latest(parse_time(since, "UTC")), end + 1)
    analogue, truth = (_during(path, ids, site, span) for ids in (site.sensors.ids, points.ids))
    row, sensor = np.isfinite(analogue).nonzero()
    bits = (analogue >= site.sensors.threshold)[row, sensor]
    readings = Readings.of(sensor, (span.start + row) * site.settings.step, bits)
    return Case(site, readings, points, span.start, _sane(truth), analogue, _sane(analogue))


def simulated(scenario: str, seed: int, count: int = 20) -> Case:
    """The paper's room with a fresh random network and noise, scored from step 15 on."""
    return _in_room(l_shape.l_shape(seed, count), l_shape.SCENARIOS[scenario], seed)


def unwarned(scenario: str, seed: int) -> Case:
    """The same, with any leak at a random place, and a site that leaves `unknown_source` at its default."""
    world, rng = l_shape.SCENARIOS[scenario], np.random.default_rng([seed, 5])
    if world.leak:
        # Nearer to the fixed wall than a metre, a leak hardly shows.
        places = l_shape.grid(100)
        world = replace(world, leak=replace(world.leak, at=tuple(rng.choice(places[places[:, 1] > 1]))))
    return _in_room(l_shape.l_shape(seed, field={"unknown_source": None}), world, seed)


def _in_room(site: Site, scenario: Scenario, seed: int) -> Case:
    (fine, fields), network, grid = _true_fields(scenario), Network(site, scenario, seed), l_shape.grid()
    at_sensors = fine.domain.weights(site.domain.sensor_xy)
    readings = Readings.join([network.read(step, at_sensors @ field) for step, field in enumerate(fields)])
    truth = fields @ fine.domain.weights(grid).T
    truth[:15] = np.nan
    return Case(site, readings, Points(tuple(map(str, range(len(grid)))), grid, False), 0, truth)


@cache
def _true_fields(scenario: Scenario) -> tuple[Site, Floats]:
    truth = Truth(l_shape.l_shape(0), scenario, 0)
    return truth.fine, np.array(list(islice(truth, l_shape.STEPS)))


def _sane(temperatures: Floats) -> Floats:
    return np.where(temperatures < SANE, temperatures, np.nan)


def _during(path: Path, ids: tuple[str, ...], site: Site, span: range) -> Floats:
    times, table = read_values(path, ids)
    rows = site.steps.containing(times) - span.start
    inside = (rows >= 0) & (rows < len(span))
    during = np.full((len(span), len(ids)), np.nan)
    during[rows[inside]] = table[inside]
    return during
