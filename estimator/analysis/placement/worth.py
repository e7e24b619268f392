"""The expected error of a network, and what one more sensor would take off it.

A bit counts as a Gaussian reading whose weight is its Fisher information, which is large only while the
value is near the threshold. The error is then that of a Kalman filter, run along each future.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isobit.estimator.analysis.placement.futures import Futures
from isobit.estimator.arrays import Floats, Ints

_FIRST_SCORED = 3
"""The stages before it only tell how poor the first guess was."""
_OVERLAP = 0.4
"""How much of what a sensor tells in one stage it has already told in the stage before."""


@dataclass(frozen=True, slots=True, eq=False)
class Network:
    points: Ints
    """By sensor, like the rest: its point in the futures."""
    cells: Ints
    """The point whose modes stand for its own. Sharing them keeps a large network cheap."""
    thresholds: Floats
    noise: Floats
    """Variances."""


def worth(futures: Futures, network: Network, thresholds: Floats, noise: float) -> Floats:
    """The share of the squared error that one more sensor saves, at each threshold (levels, first points).

    Shares are summed over the futures. A sum of errors would plan only for those that go worst.
    """
    places = slice(thresholds.shape[1])
    covariances, closed_loops = _filter(futures, network)
    outputs = futures.outputs[places].astype(np.float32)
    variance, benefit = np.empty((2, *futures.values[..., places].shape), np.float32)
    # Backward: what a unit of each mode's variance at this stage adds to the errors from here on.
    price = np.zeros(covariances[0].shape)
    stage_price = np.eye(outputs.shape[1]) / _squared_errors(covariances)[:, None, None]
    for stage, covariance in reversed(list(enumerate(covariances))):
        price += stage_price * (stage >= _FIRST_SCORED)
        variance[stage] = _along(outputs, covariance.astype(np.float32))
        benefit[stage] = _along(outputs, (covariance @ price @ covariance).astype(np.float32))
        price = closed_loops[stage].mT @ price @ closed_loops[stage]

    stages = np.arange(len(covariances))
    overlap = (_OVERLAP ** np.abs(stages - stages[:, None])).astype(np.float32)
    values, blur = futures.values[..., places], variance + noise + futures.motion[..., places] ** 2 / 12
    values, blur = (values - thresholds[0]).astype(np.float32), blur.astype(np.float32)
    gains = []
    for level in (thresholds - thresholds[0]).astype(np.float32):
        weight = futures.stride * _information(values - level, blur)
        gains.append((weight * benefit / (1 + np.tensordot(overlap, weight * variance, 1))).sum(axis=(0, 1)))
    return np.array(gains)


def _squared_errors(covariances: list[Floats]) -> Floats:
    return np.asarray(np.trace(covariances[_FIRST_SCORED:], axis1=2, axis2=3).sum(axis=0))


def _filter(futures: Futures, network: Network) -> tuple[list[Floats], list[Floats]]:
    """By stage and future: the covariance, and the matrix that carries the previous stage's error into it."""
    cells, cell_of = np.unique(network.cells, return_inverse=True)
    outputs, identity = futures.outputs[cells], np.eye(futures.outputs.shape[1])
    covariance = np.zeros(futures.noises[0].shape)
    covariances, closed_loops = [], []
    for transition, added, values, motion in zip(
        futures.transitions, futures.noises, futures.values, futures.motion, strict=True
    ):
        covariance = transition @ covariance @ transition.mT + added
        blur = _along(outputs, covariance)[:, cell_of] + network.noise + motion[:, network.points] ** 2 / 12
        weights = futures.stride * _information(values[:, network.points] - network.thresholds, blur)
        by_cell = np.array([np.bincount(cell_of, row) for row in weights])
        kept = np.linalg.inv(identity + covariance @ (outputs.T * by_cell[:, None] @ outputs))
        covariance = kept @ covariance
        covariances.append(covariance := (covariance + covariance.mT) / 2)
        closed_loops.append(kept @ transition)
    return covariances, closed_loops


def _information(margin: Floats, variance: Floats) -> Floats:
    """φ² / Φ(1 − Φ) / variance, to within 2% of its peak."""
    return 2 / np.pi * np.exp(np.maximum(-0.38 * margin**2 / variance, -30)) / variance


def _along(outputs: NDArray[Any], matrices: NDArray[Any]) -> Floats:
    """cᵀ M c for each matrix M and row c."""
    return np.asarray(np.einsum("fpm,pm->fp", outputs @ matrices, outputs).clip(min=0))
