"""Step 1 (Problem Ẽ): each sensor's own MH-MAP filter, on a Taylor model of its value.

The local state χ is the value and its first M time derivatives. All sensors' problems are laid end to
end in one banded system.
"""

from math import factorial

import numpy as np
from scipy.linalg import block_diag, lapack, toeplitz

from estimator.arrays import Floats, State
from estimator.errors import InputError
from estimator.filters.filter import Window, slide
from estimator.filters.newton import Optimum, Pseudo, most_probable
from estimator.filters.weights import Weights


class _LocalPrior:
    """½ ‖χ₀ − χ̄‖²_Ψ̃ + ½ Σ ‖χⱼ₊₁ − Ã χⱼ‖²_G̃, the same for every sensor."""

    def __init__(self, sensors: int, length: int, transition: Floats, arrival: float, process: float) -> None:
        self._size = size = len(transition)
        differences = np.eye(length * size) - np.kron(np.eye(length, k=-1), transition)
        weights = block_diag(arrival * np.eye(size), process * np.eye((length - 1) * size))
        precision = differences.T @ weights @ differences
        reach = min(2 * size, len(precision))
        bands = np.array([np.pad(np.diagonal(precision, -k), (0, k)) for k in range(reach)])
        self._bands = np.asfortranarray(np.tile(bands, sensors))
        self._units = np.asfortranarray(np.tile(np.eye(length * size)[:, ::size], (sensors, 1)))
        rollout = np.linalg.inv(differences)
        covariance = rollout / weights.diagonal() @ rollout.T
        self.expected = rollout[::size, :size]
        """(steps, M + 1): the values that a start leads to."""
        second = min(1, length - 1) * size
        self.gain = covariance[second : second + size, ::size]
        """Cov(χ₁, σ)"""

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        right = np.zeros(self._bands.shape[1])
        right[:: self._size] = residual.ravel("F")
        shift = self._solve_banded(weight, right)[:: self._size].reshape(weight.shape, order="F")
        return residual - weight * shift, shift

    def variance(self, weight: Floats) -> Floats:
        """Of each value: the diagonal of (K⁻¹ + W)⁻¹."""
        length, sensors = weight.shape
        columns = self._solve_banded(weight, self._units)[:: self._size]
        return columns.T.reshape(length, sensors, length).diagonal(axis1=0, axis2=2).T

    def _solve_banded(self, weight: Floats, right: Floats) -> Floats:
        if len(self._bands) == 2 and self._size == 1:
            *_, states, failed = lapack.dptsv(self._bands[0] + weight.ravel("F"), self._bands[1, :-1], right)
        else:
            bands = self._bands.copy("F")
            bands[0, :: self._size] += weight.ravel("F")
            _, states, failed = lapack.dpbsv(bands, right, lower=1, overwrite_ab=1)
        if failed:
            raise InputError("[estimator] order is too high for this step and these local weights")
        return np.asarray(states)


class LocalFilters:
    def __init__(self, sensors: int, horizon: int, order: int, weights: Weights) -> None:
        taylor = [weights.local_step**m / factorial(m) for m in range(order + 1)]
        self._transition = np.triu(toeplitz(taylor))
        self._priors = {
            slid: _LocalPrior(sensors, horizon + 1, self._transition, arrival, weights.local_process)
            for slid, arrival in [(False, weights.prior), (True, weights.local_arrival)]
        }
        self._horizon = horizon
        self._next_start = np.zeros((order + 1, sensors))
        self._pseudo = Pseudo.none((horizon + 1, sensors))

    def update(self, window: Window) -> Optimum:
        prior, start, warm = self._priors[window.slid], self._next_start, self._pseudo
        if window.slid:
            warm = Pseudo(*map(slide, warm))
        else:
            start = np.zeros_like(start)
            start[0] = window.baseline[0]
        optimum = most_probable(window.bits, prior.expected @ start, prior.solve, warm, separable=True)
        correction = prior.gain @ optimum.force
        if self._horizon:
            self._next_start = self._transition @ start + correction
        else:
            self._next_start = self._transition @ (start + correction)
        self._pseudo = optimum.pseudo
        return optimum

    def variance(self, window: Window) -> Floats:
        """Of each value in the last update, from the cost's curvature."""
        return self._priors[window.slid].variance(self._pseudo.weight)

    def hold(self) -> None:
        """Across a long gap the value is kept, and its derivatives are not."""
        self._next_start = self._next_start * (np.arange(len(self._next_start)) == 0)[:, None]

    def state(self) -> State:
        return {"next_start": self._next_start} | self._pseudo._asdict()

    def restore(self, state: State) -> None:
        self._next_start = state["next_start"]
        self._pseudo = Pseudo(state["weight"], state["weighted"])
