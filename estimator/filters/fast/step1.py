"""Step 1 (Problem Ẽ): each sensor's own MH-MAP filter, on a Taylor model of its value.

The local state χ is the value and its first M time derivatives. All sensors' problems are laid end to
end in one banded system.
"""

from math import factorial

import numpy as np
from scipy.linalg import block_diag, lapack, toeplitz

from isobit.estimator.arrays import Floats, Ints, State
from isobit.estimator.errors import InputError
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.fast.random_walk import fit_random_walks
from isobit.estimator.filters.filter import Window
from isobit.estimator.filters.newton import PseudoMeasurements, most_probable
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.filters.weights import Weights

_SEED_MARGIN, _SEED_WEIGHT = 3.5, 0.05
"""In noise sds, and in noise precisions."""


class _LocalPrior:
    """½ ‖χ₀ − χ̄‖²_Ψ̃ + ½ Σ ‖χⱼ₊₁ − Ã χⱼ‖²_G̃, the same for every sensor."""

    def __init__(self, sensors: int, length: int, transition: Floats, arrival: float, process: float) -> None:
        self._size = size = len(transition)
        differences = np.eye(length * size) - np.kron(np.eye(length, k=-1), transition)
        weights = block_diag(arrival * np.eye(size), process * np.eye((length - 1) * size))
        precision = differences.T @ weights @ differences
        reach = min(2 * size, len(precision))
        bands = np.array([np.pad(np.diagonal(precision, -k), (0, k)) for k in range(reach)])
        self._bands = np.tile(bands, sensors)
        """For all the sensors. Fewer take its first columns."""
        rollout = np.linalg.inv(differences)
        covariance = rollout / weights.diagonal() @ rollout.T
        self.expected = rollout[::size, :size].copy()
        """(steps, M + 1): the values that a start leads to."""
        self.gain = (
            covariance[size : 2 * size, ::size].copy() if length > 1 else transition @ covariance[:, :1]
        )
        """Cov(χ₁, σ)"""

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        shift = self._values(weight, residual.ravel("F")).reshape(weight.shape, order="F")
        return residual - weight * shift, shift

    def variance(self, weight: Floats) -> Floats:
        """Of each value: the diagonal of (K⁻¹ + W)⁻¹."""
        length, sensors = weight.shape
        columns = self._values(weight, np.tile(np.eye(length), (sensors, 1)))
        return columns.reshape(sensors, length, length).diagonal(axis1=1, axis2=2).T

    def _values(self, weight: Floats, duals: Floats) -> Floats:
        """How duals on the values, one sensor after another, move them."""
        bands = self._bands[:, : weight.size * self._size].copy("F")
        right = np.zeros((bands.shape[1], *duals.shape[1:]))
        bands[0, :: self._size] += weight.ravel("F")
        right[:: self._size] = duals
        _, states, failed = lapack.dpbsv(bands, right, lower=1, overwrite_ab=1)
        if failed:
            raise InputError(
                "with local weights per second, this order is too high for so long a step: "
                "lower [estimator] order, or leave the weights to be derived"
            )
        return np.asarray(states[:: self._size])


class LocalFilters:
    def __init__(self, sensors: int, horizon: int, order: int, weights: Weights) -> None:
        taylor = [weights.local_step**m / factorial(m) for m in range(order + 1)]
        self._transition = np.triu(toeplitz(taylor))
        self._priors = {
            slid: _LocalPrior(sensors, horizon + 1, self._transition, arrival, weights.local_process)
            for slid, arrival in [(False, weights.prior), (True, weights.local_arrival)]
        }
        self._weights = weights
        self._variances: Floats | None = None
        """Of the last update, if it gave them for nothing."""
        self._next_start = np.zeros((order + 1, sensors))
        self._pseudo = np.zeros((2, sensors, horizon + 1))
        self._slid_steps = np.minimum(np.arange(horizon + 1) + 1, horizon)

    def update(self, window: Window, chosen: Ints) -> Floats:
        """The chosen sensors' values over the window. The others' states only move on."""
        start, bits, weights = self._next_start, window.bits, self._weights
        if not window.slid:
            start = np.zeros_like(start)
            start[0] = window.baseline[0]
        if len(start) == 1 and bits.noise.families == (FAMILIES["normal"],):
            arrival = weights.local_arrival if window.slid else weights.prior
            problem = bits.sign, bits.threshold, bits.noise.sd, chosen, start[0], self._pseudo
            values, self._variances, following, self._pseudo = fit_random_walks(
                *problem, int(window.slid), arrival, weights.local_process
            )
            self._next_start = following[None]
            return values
        prior, warm = self._priors[window.slid], self._pseudo.take(chosen, 1)
        if window.slid:
            warm = warm.take(self._slid_steps, 2)
        self._next_start, self._pseudo = self._transition.dot(start), np.zeros(self._pseudo.shape)
        values = start.take(chosen, 1).T.dot(prior.expected.T).T
        if not len(chosen):
            return np.asarray(values)
        bits = window.bits.of_sensors(chosen)
        optimum = most_probable(
            bits,
            values,
            prior.solve,
            _reseeded(PseudoMeasurements(warm[0].T, warm[1].T), bits),
            separable=True,
        )
        self._next_start[:, chosen] = self._next_start.take(chosen, 1) + prior.gain.dot(optimum.dual)
        self._pseudo[:, chosen] = optimum.pseudo.precision.T, optimum.pseudo.information.T
        return optimum.values

    def variance(self, window: Window, chosen: Ints) -> Floats:
        """Of each value in the last update, from the cost's curvature."""
        if self._variances is not None:
            return self._variances
        if not len(chosen):
            return np.empty((len(window.baseline), 0))
        return self._priors[window.slid].variance(self._pseudo[0].take(chosen, 0).T)

    def hold(self) -> None:
        """Across a long gap the value is kept, and its derivatives are not."""
        self._next_start = self._next_start * (np.arange(len(self._next_start)) == 0)[:, None]

    def state(self) -> State:
        return {
            "next_start": self._next_start,
            "precision": self._pseudo[0].T,
            "information": self._pseudo[1].T,
        }

    def restore(self, state: State) -> None:
        self._next_start = state["next_start"].copy()
        self._pseudo = np.array([state["precision"].T, state["information"].T])


def _reseeded(warm: PseudoMeasurements, bits: Bits) -> PseudoMeasurements:
    """Where a bit has just turned, start well past the threshold: Newton only creeps up the cost's tail."""
    if len(bits.sign) == 1 or not np.count_nonzero(turned := bits.sign[-1] * bits.sign[-2] < 0):
        return warm
    lost = turned & (bits.sign * (warm.information - warm.precision * bits.threshold) <= 0)
    weight = _SEED_WEIGHT * (bits.sign / bits.noise.sd) ** 2
    information = weight * (bits.threshold + _SEED_MARGIN * bits.sign * bits.noise.sd)
    return PseudoMeasurements(
        np.where(lost, weight, warm.precision), np.where(lost, information, warm.information)
    )
