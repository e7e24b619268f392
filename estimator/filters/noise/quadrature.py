"""A bit's probability averaged over a normal margin, for families that have no closed form."""

from collections.abc import Callable

import numpy as np

from isobit.estimator.arrays import Flags, Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_GRID = np.linspace(0, 1, 17)
_NEGLIGIBLE = 18.0
"""The integrand is cut where its logarithm has fallen this far."""


def marginal_by_quadrature(
    cost: Callable[[Floats, Flags], Floats],
    corners: tuple[float, float],
    wall: Floats,
    margin: Floats,
    above: Flags,
    sd: Floats,
) -> tuple[Floats, Floats, Floats]:
    """−ln ∫ P(bit | s) N(s; margin, sd²) ds, and its first two derivatives in the margin."""
    centre, width = margin.reshape(-1, 1), np.maximum(sd, 1e-3).reshape(-1, 1)

    def log_integrand(points: Floats) -> Floats:
        return -cost(points, above.reshape(-1, 1)) - ((points - centre) / width) ** 2 / 2

    # The bit can only push the mass upward, and no farther than the last corner.
    low = np.maximum(centre - 6.5 * width, wall.reshape(-1, 1))
    low, high = _narrow(log_integrand, low, np.maximum(centre, corners[1]) + 6.5 * width)
    ends = np.hstack([low, np.clip(corners, low, high), high])
    half = np.diff(ends)[..., None] / 2
    points = (ends[:, :-1, None] + half * (1 + _NODES)).reshape(len(centre), 3 * len(_NODES))
    logs = log_integrand(points)
    peak = logs.max(axis=1, keepdims=True)
    mass = np.exp(logs - peak) * (half * _WEIGHTS).reshape(points.shape)
    total = mass.sum(axis=1, keepdims=True)
    mean = (mass * points).sum(axis=1, keepdims=True) / total
    variance = (mass * (points - mean) ** 2).sum(axis=1, keepdims=True) / total
    return (
        (-peak - np.log(total / width / np.sqrt(2 * np.pi))).reshape(margin.shape),
        (np.minimum(centre - mean, 0) / width**2).reshape(margin.shape),
        (np.maximum(1 - variance / width**2, 0) / width**2).reshape(margin.shape),
    )


def _narrow(log_integrand: Callable[[Floats], Floats], low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Zoom in on the interval that holds the mass. The integrand is log-concave, so there is just one."""
    for _ in range(12):
        logs = log_integrand(low + (high - low) * _GRID)
        held = logs >= logs.max(axis=1, keepdims=True) - _NEGLIGIBLE
        first = np.maximum(held.argmax(axis=1, keepdims=True) - 1, 0)
        last = np.minimum(len(_GRID) - held[:, ::-1].argmax(axis=1, keepdims=True), len(_GRID) - 1)
        low, high = low + (high - low) * _GRID[first], low + (high - low) * _GRID[last]
        if (last - first > 5).all():
            break
    return low, high
