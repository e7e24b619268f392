"""One likelihood for every kind of sensor: the value plus noise lies in an interval, which may be a point."""

import math

import numpy as np
from scipy.special import expit

from isobit.estimator.arrays import Floats
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.filters.noise.family import Family

LOW, HIGH, NOISE_SD, EXTRA_VARIANCE, FAMILY, TRUSTED = range(6)
"""The columns of a table of readings, as the compiled steps take it. An untrusted one is only scored."""
NORMAL = list(FAMILIES).index("normal")
_FAR = 8.0
"""Beyond this many sds a tail's asymptote stands in for it."""


def _as_mixture(family: Family) -> Floats:
    """(slices, 3): the weight, mean and variance of each slice of the noise. Slices thin out in the tails."""
    edges = np.linspace(-12, 12, 4801)
    below = -np.expm1(-family.cost(-edges, np.ones(len(edges), bool)))
    chance, noise = np.diff(below), (edges[1:] + edges[:-1]) / 2
    cuts = expit([-6, -4, -2.5, -1.4, -0.45, 0.45, 1.4, 2.5, 4, 6])
    part = np.searchsorted(cuts, below[1:] - chance / 2)
    weight, first, second = (np.bincount(part, chance * noise**power, len(cuts) + 1) for power in range(3))
    weight = weight.astype(float) + 1e-300  # a bounded family has no far tail
    return np.column_stack([weight / weight.sum(), first / weight, second / weight - (first / weight) ** 2])


_MIXTURES = np.array([_as_mixture(family) for family in FAMILIES.values()])


@compiled
def marginal(readings: Floats, row: int, mean: float, variance: float) -> tuple[float, float, float]:
    """Z = ∫ P(reading | z) N(z; mean, variance) dz, with d ln Z / d mean and −d² ln Z / d mean²."""
    low, high, sd = readings[row, LOW], readings[row, HIGH], readings[row, NOISE_SD]
    variance, family = variance + readings[row, EXTRA_VARIANCE], int(readings[row, FAMILY])
    if family != NORMAL:
        total = first = second = 0.0
        for part in range(_MIXTURES.shape[1]):
            shift, scatter = _MIXTURES[family, part, 1] * sd, _MIXTURES[family, part, 2] * sd * sd
            chance, slope, curvature = _normal(low, high, mean + shift, variance + scatter)
            chance *= _MIXTURES[family, part, 0]
            total += chance
            first += chance * slope
            second += chance * (curvature - slope * slope)
        if total > 1e-9:
            return total, first / total, second / total + (first / total) ** 2
    return _normal(low, high, mean, variance + sd * sd)


@compiled
def _normal(low: float, high: float, mean: float, variance: float) -> tuple[float, float, float]:
    sd = math.sqrt(variance)
    near, far, side = (low - mean) / sd, (high - mean) / sd, 1.0
    if far - near < 1e-5:
        density = math.exp(-min(near * near / 2, 600.0)) / (sd * math.sqrt(2 * math.pi))
        return density, near / sd, 1 / variance
    if near + far < 0:
        near, far, side = -far, -near, -1.0
    if near < -_FAR:
        return 1.0, 0.0, 0.0
    if near > _FAR:
        density = math.exp(-min(near * near / 2, 600.0)) / math.sqrt(2 * math.pi)
        return density / near, side * min(near + 1 / near, (near + far) / 2) / sd, (1 - near**-2) / variance
    chance, density = math.erfc(near / math.sqrt(2)) / 2, math.exp(-near * near / 2)
    moment = near * density
    if far < 4 * _FAR:
        beyond = math.exp(-far * far / 2)
        chance, density = chance - math.erfc(far / math.sqrt(2)) / 2, density - beyond
        moment -= far * beyond
    scale = 1 / (chance * math.sqrt(2 * math.pi))
    return chance, side * density * scale / sd, ((density * scale) ** 2 - moment * scale) / variance
