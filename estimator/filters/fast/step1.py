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
        self._bands = np.tile(bands, sensors)
        self._tridiagonal = size == 1 and length > 1
        rollout = np.linalg.inv(differences)
        covariance = rollout / weights.diagonal() @ rollout.T
        self.expected = rollout[::size, :size]
        """(steps, M + 1): the values that a start leads to."""
        second = min(1, length - 1) * size
        self.gain = covariance[second : second + size, ::size]
        """Cov(χ₁, σ)"""

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        shift = self._values(weight, residual.ravel("F")).reshape(weight.shape, order="F")
        return residual - weight * shift, shift

    def variance(self, weight: Floats) -> Floats:
        """Of each value: the diagonal of (K⁻¹ + W)⁻¹."""
        if not self._tridiagonal:
            length, sensors = weight.shape
            columns = self._values(weight, np.tile(np.eye(length), (sensors, 1)))
            return columns.reshape(sensors, length, length).diagonal(axis1=1, axis2=2).T
        # The pivots from either end give the inverse's diagonal.
        diagonal, beside = self._bands[0] + weight.ravel("F"), self._bands[1, :-1]
        forward, backward = lapack.dpttrf(diagonal, beside)[0], lapack.dpttrf(diagonal[::-1], beside[::-1])[0]
        return np.reshape(1 / (forward + backward[::-1] - diagonal), weight.shape, order="F")

    def _values(self, weight: Floats, forces: Floats) -> Floats:
        """How forces on the values, one sensor after another, move them."""
        if self._tridiagonal:
            *_, states, failed = lapack.dptsv(self._bands[0] + weight.ravel("F"), self._bands[1, :-1], forces)
        else:
            bands, right = self._bands.copy("F"), np.zeros((self._bands.shape[1], *forces.shape[1:]))
            bands[0, :: self._size] += weight.ravel("F")
            right[:: self._size] = forces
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
