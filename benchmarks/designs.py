"""Ways to turn a network's full values into sensors. A quarter of the stations are hidden, as the truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cases import Case
from benchmarks.stations import Stations
from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.coordinates import read_network
from isobit.estimator.site.site import build_site
from isobit.estimator.tables import Points
from isobit.estimator.tables.reader.frames import frame_table

DEAD_BAND = 3.0


class Split:
    """Each design of one split has the same sensors, and scores the last two thirds of the record."""

    def __init__(self, stations: Stations, seed: int) -> None:
        self._stations, self._seed = stations, seed
        order = np.random.default_rng(seed).permutation(len(stations.ids))
        self._hidden, self._sensing = np.split(order, [round(len(order) / 4)])
        self._values = stations.values[:, self._sensing]
        self._thresholds = np.linspace(*np.nanpercentile(stations.sane, [2, 98]), len(self._sensing))

    def spread(self, covariate=None) -> Case:
        """Thresholds evenly from the 2nd to the 98th percentile."""
        return self._case({"threshold": self._thresholds}, self._values >= self._thresholds, covariate)

    def alarm(self) -> Case:
        """One threshold for all, at the 70th percentile."""
        level = 0.5 if self._stations.is_binary else np.nanpercentile(self._stations.sane, 70)
        return self._case({"threshold": np.full(len(self._sensing), level)}, self._values >= level)

    def elevation(self) -> Case:
        return self.spread(self._stations.elevation)

    def noise_covariate(self) -> Case:
        return self.spread(np.random.default_rng([self._seed, 1]).normal(size=len(self._stations.ids)))

    def three_analogue(self) -> Case:
        analogue = np.random.default_rng([self._seed, 2]).permutation(len(self._sensing)) < 3
        columns = {
            "kind": np.where(analogue, "analogue", "threshold"),
            "threshold": np.where(analogue, np.nan, self._thresholds),
        }
        return self._case(columns, np.where(analogue, self._values, self._values >= self._thresholds))

    def analogue(self) -> Case:
        return self._case({"kind": ["analogue"] * len(self._sensing)}, self._values)

    def five_levels(self) -> Case:
        """The same for all, at the 10th, 30th, 50th, 70th and 90th percentiles."""
        levels = np.unique(np.nanpercentile(self._stations.sane, [10, 30, 50, 70, 90]))
        count, text = len(self._sensing), " ".join(map(str, levels))
        passed = (self._values[..., None] >= levels).sum(axis=2)
        return self._case({"kind": ["levels"] * count, "thresholds": [text] * count}, passed)

    def dead_band(self, declared=DEAD_BAND) -> Case:
        """A bit turns on at its threshold, and off 3 below it."""
        bits, on = np.zeros(self._values.shape), np.zeros(len(self._sensing), bool)
        for row, values in enumerate(self._values):
            bits[row] = on = np.where(np.isnan(values), on, values >= self._thresholds - DEAD_BAND * on)
        return self._case({"threshold": self._thresholds, "hysteresis": np.full(len(on), declared)}, bits)

    def undeclared_dead_band(self) -> Case:
        return self.dead_band(declared=0)

    def _case(self, columns, sent, covariate=None) -> Case:
        stations, sensing, hidden = self._stations, self._sensing, self._hidden
        ids = np.array(stations.ids)
        columns = columns | {"id": ids[sensing]}
        columns |= dict(zip(stations.axes, stations.coordinates[sensing].T, strict=True))
        keys = {"step": stations.step, "sensors": {"file": "sensors.csv"}}
        points = Points(tuple(ids[hidden].tolist()), stations.coordinates[hidden], "lon" in stations.axes)
        if stations.minimum is not None:
            keys["field"] = {"minimum": stations.minimum}
        if covariate is not None:
            keys["covariate"], columns["covariate"] = [{"name": "covariate"}], covariate[sensing]
            points = replace(points, covariates=covariate[hidden, None])
        site = site_of(columns, keys)
        first = int(site.steps.containing(np.array([stations.start]))[0])
        row, sensor = np.isfinite(self._values).nonzero()
        readings = Readings.of(sensor, stations.start + row * stations.step, sent[row, sensor])
        truth = stations.sane[:, hidden]
        truth[: len(truth) // 3] = np.nan
        return Case(site, readings, points, first, truth, self._values, stations.sane[:, sensing])


def site_of(columns, keys):
    """From a sensor table's columns and a site file's keys."""
    table = frame_table(columns, "sensors", "id")
    settings, sensors = read_network(parse_settings(keys, "benchmark"), Path(), table)
    return build_site(settings, Path(), sensors)
