"""The expected error of a network, and what one more sensor would take off it.

A bit counts as a Gaussian reading whose weight is its Fisher information, which is large only while the
value is near the threshold. The error is then that of a Kalman filter, run along each scenario.
"""

from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isobit.estimator import tuning
from isobit.estimator.analysis.placement.scenarios import Scenarios
from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.filters import core


@dataclass(frozen=True, slots=True, eq=False)
class Network:
    points: Ints
    """By sensor, like the rest: its point in the scenarios."""
    cells: Ints
    """The point whose modes stand for its own. Sharing them keeps a large network cheap."""
    thresholds: Floats
    """(sensors, any), as `SensorTable.thresholds`. An analogue sensor has only inf."""
    noise: Floats
    """Variances."""


def variance_reduction(scenarios: Scenarios, network: Network, thresholds: Floats, noise: float) -> Floats:
    """The share of the squared error that one more sensor saves, at each of the first points.

    `thresholds` is (choices, points, any): those that the new sensor may have there, as in `Network`.

    Shares are summed over the scenarios. A sum of errors would plan only for those that go worst.
    """
    places = slice(thresholds.shape[1])
    covariances, closed_loops = _filter(scenarios, network)
    outputs = scenarios.outputs[places].astype(np.float32)
    variance, benefit = np.empty((2, *scenarios.values[..., places].shape), np.float32)
    # Backward: what a unit of each mode's variance at this stage adds to the errors from here on.
    adjoint = np.zeros(covariances[0].shape)
    stage_adjoint = np.eye(outputs.shape[1]) / _squared_errors(covariances)[:, None, None]
    for stage, covariance in reversed(list(enumerate(covariances))):
        adjoint += stage_adjoint * (stage >= tuning.PLACEMENT_BURN_IN)
        variance[stage] = _along(outputs, covariance.astype(np.float32))
        benefit[stage] = _along(outputs, (covariance @ adjoint @ covariance).astype(np.float32))
        adjoint = closed_loops[stage].mT @ adjoint @ closed_loops[stage]

    stages = np.arange(len(covariances))
    overlap = (tuning.PLACEMENT_OVERLAP ** np.abs(stages - stages[:, None])).astype(np.float32)
    values, total_variance = (
        scenarios.values[..., places],
        variance + noise + scenarios.motion[..., places] ** 2 / 12,
    )
    centre = values.mean(axis=(0, 1))  # Single precision needs small numbers.
    values, total_variance = (values - centre).astype(np.float32), total_variance.astype(np.float32)
    gains = []
    for level in (thresholds - centre[:, None]).astype(np.float32):
        weight = scenarios.stride * _information(values, level, total_variance)
        gains.append((weight * benefit / (1 + np.tensordot(overlap, weight * variance, 1))).sum(axis=(0, 1)))
    return np.array(gains)


def _squared_errors(covariances: list[Floats]) -> Floats:
    return np.asarray(np.trace(covariances[tuning.PLACEMENT_BURN_IN :], axis1=2, axis2=3).sum(axis=0))


def _filter(scenarios: Scenarios, network: Network) -> tuple[list[Floats], list[Floats]]:
    """By stage and scenario: the covariance, and the closed-loop matrix (I − K C) A."""
    cells, cell_of = np.unique(network.cells, return_inverse=True)
    outputs, identity = scenarios.outputs[cells], np.eye(scenarios.outputs.shape[1])
    covariance, no_mean = np.zeros(scenarios.noises[0].shape), np.zeros(len(identity))
    covariances, closed_loops = [], []
    for transition, added, values, motion in zip(
        scenarios.transitions, scenarios.noises, scenarios.values, scenarios.motion, strict=True
    ):
        moves = zip(covariance, np.ascontiguousarray(transition), np.ascontiguousarray(added), strict=True)
        covariance = np.array([core.predict(no_mean, *move)[1] for move in moves])
        total_variance = (
            _along(outputs, covariance)[:, cell_of] + network.noise + motion[:, network.points] ** 2 / 12
        )
        weights = scenarios.stride * _information(
            values[:, network.points], network.thresholds, total_variance
        )
        by_cell = np.array([np.bincount(cell_of, row) for row in weights])
        information = outputs.T * by_cell[:, None] @ outputs
        covariance = np.array(list(map(_updated, covariance, repeat(outputs), by_cell, information)))
        covariances.append(covariance := (covariance + covariance.mT) / 2)
        closed_loops.append((identity - covariance @ information) @ transition)
    return covariances, closed_loops


def _updated(covariance: Floats, outputs: Floats, precision: Floats, information: Floats) -> Floats:
    if len(outputs) > (modes := len(covariance)):
        # The rows of a root of Cᵀ W C tell as much as all the sensors.
        root = np.linalg.cholesky(information + (1e-13 * information.trace() + 1e-300) * np.eye(modes))
        outputs, precision = root.T, np.ones(modes)
    return core.update(np.zeros(modes), covariance, outputs, precision, 0 * precision)[1]


def _information(values: Floats, thresholds: Floats, variance: Floats) -> Floats:
    """A bit's is φ² / Φ(1 − Φ) / variance, here to within 2% of its peak.

    Each further threshold recovers the same share of what is still lost. An analogue value loses nothing.
    """
    kept = np.isinf(thresholds[:, 0]).astype(values.dtype)
    for threshold in thresholds.T:
        kept = kept + (1 - kept) * 2 / np.pi * np.exp(
            np.maximum(-0.38 * (values - threshold) ** 2 / variance, -30)
        )
    return np.asarray(kept / variance)


def _along(outputs: NDArray[Any], matrices: NDArray[Any]) -> Floats:
    """cᵀ M c for each matrix M and row c."""
    return np.asarray(np.einsum("fpm,pm->fp", outputs @ matrices, outputs).clip(min=0))
