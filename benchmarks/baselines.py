"""What one would do without isobit. Each gives (steps, points), and shares no code with the filters."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from benchmarks.cases import Case
from isobit.estimator.arrays import Floats
from isobit.estimator.tracking.tracker import Tracker


def no_sensors(case: Case) -> Floats:
    tracker, weights = (
        Tracker(case.site.changed(estimator={"horizon": 0})),
        case.site.domain.snap(case.points)[0],
    )
    steps = range(case.first, case.first + len(case.truth))
    return np.array([weights @ snapshot.mean for step in steps for snapshot in tracker.advance(step)])


def vote(case: Case) -> Floats:
    """The share of ones, mapped onto the thresholds' span."""
    thresholds, bits = case.site.sensors.threshold, case.bits()
    share = np.nansum(bits, axis=1) / np.maximum(np.isfinite(bits).sum(axis=1), 1)
    return np.tile(thresholds.min() + np.ptp(thresholds) * share[:, None], len(case.points))


def probit_kriging(case: Case) -> Floats:
    """A Gaussian-process classifier on each step alone, by Laplace's method."""
    bits, thresholds = case.bits(), case.site.sensors.threshold
    sign = np.nan_to_num(2 * bits - 1)

    def krige(between: Floats, across: Floats, level: float, noise: float) -> Floats:
        values = np.full(bits.shape, level)
        for _ in range(12):
            margin = sign * (values - thresholds) / noise
            ratio = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
            weight = np.abs(sign) * ratio * (ratio + margin) / noise**2
            right = weight * (values - level) + sign * ratio / noise
            force = np.linalg.solve(np.eye(len(between)) + weight[..., None] * between, right[..., None])[
                ..., 0
            ]
            values = level + force @ between
        return level + force @ across

    return _best(case, krige)


def analogue_kriging(case: Case) -> Floats:
    """The same on the full values: what better sensors would buy."""
    heard = np.isfinite(case.analogue)

    def krige(between: Floats, across: Floats, level: float, noise: float) -> Floats:
        weight = heard / noise**2
        right = weight * np.nan_to_num(case.analogue - level)
        force = np.linalg.solve(np.eye(len(between)) + weight[..., None] * between, right[..., None])[..., 0]
        return level + force @ across

    return _best(case, krige)


def _best(case: Case, krige) -> Floats:
    """A level plus a Matérn 3/2 pattern. The baseline gets its best scales, chosen against the truth."""
    sensors, points = case.site.domain.sensor_xy, case.site.domain.projection.to_xy(case.points.coordinates)
    thresholds = case.site.sensors.threshold
    spread, extent = np.ptp(thresholds) / 4, np.ptp(sensors, axis=0).max()

    def with_scales(length: float, noise: float) -> Floats:
        reach = (3**0.5 * cdist(sensors, xy) / (length * extent) for xy in (sensors, points))
        between, across = (spread**2 * (1 + 0.4**2 * (1 + r) * np.exp(-r)) for r in reach)
        return krige(between, across, (thresholds.min() + thresholds.max()) / 2, noise * spread)

    return min((with_scales(*scales) for scales in product((0.2, 0.4), (0.15, 0.3))), key=case.rmse)
