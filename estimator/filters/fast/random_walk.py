"""Step 1 compiled for its default case: order 0 and normal noise, where each sensor's system is tridiagonal.

It solves the same problem as `newton.most_probable`, several times as fast.
"""

import math

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.compiled import compiled

_TOLERANCE, _SAFE_STEP, _MOST_STEPS = 1e-3, 0.5, 100
"""The first two are in noise sds: a shorter step ends the search, or needs no line search."""


@compiled
def fit_random_walks(
    sign: Floats,
    threshold: Floats,
    sd: Floats,
    chosen: Ints,
    start: Floats,
    warm: Floats,
    shift: int,
    arrival: float,
    process: float,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Minimises ½ Ψ̃ (σ₀ − start)² + ½ G̃ Σ (σⱼ₊₁ − σⱼ)² − Σ ln Φ(signⱼ (σⱼ − thresholdⱼ) / sd) by sensor.

    `sign` and `threshold` are (steps, sensors). `warm` (2, sensors, steps) holds the precision and the
    information of the last window's pseudo-measurements, which lay `shift` steps earlier.
    Returns the values and their variances, both (steps, chosen), the next `start` and the next `warm`.
    """
    length = len(sign)
    values, variances = np.empty((length, len(chosen))), np.empty((length, len(chosen)))
    next_start, pseudo = start.copy(), np.zeros(warm.shape)
    work = np.empty((6, length))
    value, step, weight, slope, residual, pivots = work[0], work[1], work[2], work[3], work[4], work[5]
    for column, sensor in enumerate(chosen):
        own_sign, own_threshold, own_sd, mean = (
            sign[:, sensor],
            threshold[:, sensor],
            sd[sensor],
            start[sensor],
        )
        for j in range(length):
            row = min(j + shift, length - 1)
            weight[j] = warm[0, sensor, row]
            residual[j] = warm[1, sensor, row] - weight[j] * mean
        _solve(weight, residual, arrival, process, pivots, step)
        for j in range(length):
            value[j] = mean + step[j]
        _derivatives(value, mean, own_sign, own_threshold, own_sd, arrival, process, slope, weight, residual)
        for _ in range(_MOST_STEPS):
            _solve(weight, residual, arrival, process, pivots, step)
            size = descent = 0.0
            for j in range(length):
                size, descent = (
                    max(size, abs(own_sign[j] * step[j]) / own_sd),
                    descent + residual[j] * step[j],
                )
                value[j] += step[j]
            if size < _TOLERANCE:
                break
            while True:
                _derivatives(
                    value, mean, own_sign, own_threshold, own_sd, arrival, process, slope, weight, residual
                )
                rate = 0.0
                for j in range(length):
                    rate -= residual[j] * step[j]
                if not (size > _SAFE_STEP and rate > descent / 4):
                    break
                size, descent = size / 2, descent / 2
                for j in range(length):
                    step[j] /= 2
                    value[j] -= step[j]
        backward = 0.0
        for j in range(length - 1, -1, -1):
            # The pivots from either end give the inverse's diagonal.
            variances[j, column] = 1 / (pivots[j] - (process if j < length - 1 else 0.0) + backward)
            backward = process * (backward + weight[j]) / (backward + weight[j] + process)
            values[j, column], pseudo[0, sensor, j] = value[j], weight[j]
            pseudo[1, sensor, j] = weight[j] * (value[j] - step[j]) - slope[j]
        next_start[sensor] = value[min(1, length - 1)]
    return values, variances, next_start, pseudo


@compiled
def _derivatives(
    value: Floats,
    mean: float,
    sign: Floats,
    threshold: Floats,
    sd: float,
    arrival: float,
    process: float,
    slope: Floats,
    weight: Floats,
    residual: Floats,
) -> None:
    """Writes the bits' slopes and curvatures, and the whole cost's negative gradient."""
    for j in range(len(value)):
        slope[j] = weight[j] = 0.0
        if sign[j]:
            margin = sign[j] * (value[j] - threshold[j]) / sd
            ratio = _inverse_mills(margin)
            slope[j], weight[j] = -sign[j] * ratio / sd, ratio * max(ratio + margin, 0.0) / sd**2
        pull = process * (value[j] - value[j - 1]) if j else arrival * (value[0] - mean)
        residual[j] = -slope[j] - pull
        if j:
            residual[j - 1] += pull


@compiled
def _inverse_mills(margin: float) -> float:
    """φ / Φ. Far in the tail, where both vanish, it is a continued fraction."""
    if margin > -20:
        return math.sqrt(2 / math.pi) * math.exp(-margin * margin / 2) / math.erfc(-margin / math.sqrt(2))
    fraction = -margin
    for depth in range(8, 0, -1):
        fraction = depth / fraction - margin
    return fraction


@compiled
def _solve(
    weight: Floats, right: Floats, arrival: float, process: float, pivots: Floats, out: Floats
) -> None:
    """(K⁻¹ + W) out = right, by the Thomas algorithm."""
    last, carried, before = len(weight) - 1, arrival, 0.0
    for j in range(last + 1):
        known = carried + weight[j]
        pivots[j] = known + (process if j < last else 0.0)
        out[j] = (right[j] + process * before) / pivots[j]
        carried, before = process * known / pivots[j], out[j]
    for j in range(last - 1, -1, -1):
        out[j] += process * out[j + 1] / pivots[j]
