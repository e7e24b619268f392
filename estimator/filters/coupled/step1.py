"""Step 1: each sensor fits its own reading against what the field says without it.

The result is a Gaussian pseudo-measurement for each reading. One that the field already explains weighs
nothing. This is expectation propagation (EP) on the values at the sensors alone.
"""

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.coupled.likelihood import FAMILY, NOISE_SD, NORMAL, TRUSTED, marginal

PRECISION, INFORMATION, LIKELIHOOD, CAVITY_MEAN, CAVITY_VARIANCE, CAVITY_LIKELIHOOD = range(6)
"""The rows of a fit. The likelihoods' product is that of all the readings; a cavity leaves its own out."""
_NEGLIGIBLE = 1e-4
"""A reading that would move its value by less than this many sds is left out."""
_MODE_BLUR = 0.2
"""In noise sds. It smooths the corners of a noise that is not normal, where a mode has no curvature."""


@compiled
def fit_sensors(expected: Floats, spread: Floats, readings: Floats, sweeps: int, by_mode: bool) -> Floats:
    """With the cavity N(m, v), and the slope g and curvature c of the reading's log marginal likelihood:

    w = c / (1 − v c),  ν = (g + c m) / (1 − v c)

    Args:
        expected: (n,), the predicted values at the sensors.
        spread: (n, n), their covariance.
        readings: (n, 6), with the columns of `likelihood`.
        sweeps: how many times each sensor is fitted.
        by_mode: match the most probable value, as the paper does, rather than the mean and the variance.

    Returns:
        (6, n), with the rows named above.
    """
    count = len(expected)
    mean, covariance, column = expected.copy(), spread.copy(), np.empty(count)
    fit = np.zeros((6, count))
    for sweep in range(sweeps):
        for i in range(count):
            own = max(covariance[i, i], 0.0)
            rest = max(1 - fit[PRECISION, i] * own, 1e-9)
            centre, variance = (mean[i] - own * fit[INFORMATION, i]) / rest, own / rest
            chance, slope, curvature = marginal(readings, i, centre, variance)
            fit[CAVITY_MEAN, i], fit[CAVITY_VARIANCE, i], fit[CAVITY_LIKELIHOOD, i] = centre, variance, chance
            if sweep == 0:
                fit[LIKELIHOOD, i] = chance
            precision = information = 0.0
            if readings[i, TRUSTED] and variance * (slope * slope / _NEGLIGIBLE + curvature) > _NEGLIGIBLE:
                if by_mode:
                    centre, slope, curvature = _mode(readings, i, centre, variance)
                # A noise that is not log-concave may ask for more variance, which no measurement can give.
                curvature = max(curvature, 1e-6 / variance)
                rest = 1.0 if by_mode else max(1 - variance * curvature, 1e-9)
                precision, information = curvature / rest, (slope + curvature * centre) / rest
            more = precision - fit[PRECISION, i]
            if more == 0 and information == fit[INFORMATION, i]:
                continue
            shift = (information - fit[INFORMATION, i] - more * mean[i]) / (1 + more * own)
            fit[PRECISION, i], fit[INFORMATION, i] = precision, information
            # The last sweep never looks back, so it leaves the sensors that it has passed.
            first = i + 1 if sweep == sweeps - 1 else 0
            _absorb(mean, covariance, column, i, first, shift, more / (1 + more * own))
    return fit


@compiled
def _absorb(
    mean: Floats, covariance: Floats, column: Floats, i: int, first: int, shift: float, shrink: float
) -> None:
    """A rank-one update in place, of the upper triangle from row `first` on."""
    count = np.uint64(len(mean))
    for j in range(first, len(mean)):
        column[j] = covariance[min(i, j), max(i, j)]
    for j in range(first, len(mean)):
        mean[j] += shift * column[j]
        factor = shrink * column[j]
        # Unsigned indices cannot wrap around, so the loop vectorises.
        for k in range(np.uint64(j), count):
            covariance[j, k] -= factor * column[k]


@compiled
def _mode(readings: Floats, row: int, centre: float, variance: float) -> tuple[float, float, float]:
    """Newton's method for the most probable value, with the log-likelihood's slope and curvature there."""
    value, slope, curvature, low, high = centre, 0.0, 0.0, -np.inf, np.inf
    blur = 0.0 if readings[row, FAMILY] == NORMAL else (_MODE_BLUR * readings[row, NOISE_SD]) ** 2
    for _ in range(50):
        _, slope, curvature = marginal(readings, row, value, blur)
        move = (variance * slope - (value - centre)) / (1 + variance * max(curvature, 0.0))
        if move * move < 1e-14 * variance:
            break
        low, high = (value, high) if move > 0 else (low, value)
        value = value + move if low < value + move < high else (low + high) / 2
    return value, slope, curvature
