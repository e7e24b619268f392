"""What one would do without isobit. None shares code with the filters. Kriging's errors are kept on disk."""

import hashlib
import os
from collections.abc import Callable
from functools import wraps
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from benchmarks.cases import Case
from isobit.estimator.arrays import Floats
from isobit.estimator.physics.transport import Transport

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "isobit-benchmarks"


def _kept(error: Callable[[Case], float]) -> Callable[[Case], float]:
    """Under a digest of the data and of this file, so that a change to either computes it again."""

    @wraps(error)
    def cached(case: Case) -> float:
        digest = hashlib.sha256(Path(__file__).read_bytes())
        for array in (*_places(case), case.site.sensors.threshold, case.bits(), case.sane, case.truth):
            digest.update(array.tobytes())
        path = CACHE / f"{error.__name__}-{digest.hexdigest()[:24]}"
        if not path.exists():
            CACHE.mkdir(parents=True, exist_ok=True)
            (draft := path.with_suffix(f".{os.getpid()}")).write_text(str(error(case)))
            draft.replace(path)
        return float(path.read_text())

    return cached


def no_sensors(case: Case) -> float:
    """The RMSE of the site's own equation, run from its first guess."""
    site, transport = case.site, Transport(case.site)
    fields = [transport.start(site.scales.initial, site.steps.time(case.first))]
    for step in range(case.first + 1, case.first + len(case.truth)):
        fields.append(transport.step(fields[-1], site.steps.time(step), site.settings.step))
    return case.rmse(np.array(fields) @ case.locations.weights.T)


def vote_or_inverse_distance(case: Case) -> float:
    """The better Brier score of the share of ones, and of that share weighted by 1 / distance²."""
    bits, nearness = case.bits(), 1 / (cdist(*_places(case), "sqeuclidean") + 1e-9)
    with np.errstate(invalid="ignore"):
        return min(
            case.brier(np.nan_to_num(bits) @ weights / (np.isfinite(bits) @ weights))
            for weights in (np.ones_like(nearness), nearness)
        )


@_kept
def probit_kriging(case: Case) -> float:
    """The RMSE of a Gaussian-process classifier on each step alone, by Laplace's method."""
    bits, thresholds = case.bits()[case.scored], case.site.sensors.threshold
    sign = np.nan_to_num(2 * bits - 1)

    def krige(between: Floats, level: float, noise: float) -> Floats:
        values = np.full(bits.shape, level)
        for _ in range(12):
            margin = sign * (values - thresholds) / noise
            ratio = np.exp(-(margin**2) / 2 - log_ndtr(margin)) / np.sqrt(2 * np.pi)
            weight = np.abs(sign) * ratio * (ratio + margin) / noise**2
            force = _solve(between, weight, weight * (values - level) + sign * ratio / noise)
            values = level + force @ between
        return force

    return _best(case, krige)


@_kept
def analogue_kriging(case: Case) -> float:
    """The same on the full values, less any broken ones: what better sensors would buy."""
    values = case.sane[case.scored]

    def krige(between: Floats, level: float, noise: float) -> Floats:
        weight = np.isfinite(values) / noise**2
        return _solve(between, weight, weight * np.nan_to_num(values - level))

    return _best(case, krige)


def _solve(between: Floats, weight: Floats, right: Floats) -> Floats:
    return np.linalg.solve(np.eye(len(between)) + weight[..., None] * between, right[..., None])[..., 0]


def _best(case: Case, krige: Callable[[Floats, float, float], Floats]) -> float:
    """A level plus a Matérn 3/2 pattern. The baseline gets its best scales, chosen against the truth."""
    (sensors, points), thresholds = _places(case), case.site.sensors.threshold
    level, spread = (thresholds.min() + thresholds.max()) / 2, np.ptp(thresholds) / 4

    def error(length: float, noise: float) -> float:
        reach = (
            3**0.5 * cdist(sensors, xy) / (length * np.ptp(sensors, axis=0).max()) for xy in (sensors, points)
        )
        between, across = (spread**2 * (1 + 0.4**2 * (1 + r) * np.exp(-r)) for r in reach)
        estimates = np.full(case.truth.shape, np.nan)
        estimates[case.scored] = level + krige(between, level, noise * spread) @ across
        return case.rmse(estimates)

    return min(error(*scales) for scales in product((0.2, 0.4), (0.15, 0.3)))


def _places(case: Case) -> tuple[Floats, Floats]:
    """Of the sensors and of the points, in metres."""
    to_xy = case.site.domain.projection.to_xy
    return to_xy(case.site.sensors.coordinates), to_xy(case.points.coordinates)
