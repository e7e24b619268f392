"""Conditioning through the covariance of the readings, whatever the number of states."""

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.filters.gaussian.algebra import solve_factored, weighted_factor
from estimator.filters.gaussian.chain import Chain
from estimator.filters.gaussian.solver import Solver

_NEGLIGIBLE = 1e-9
"""A reading with less weight than this share of its prior's precision stays out of the factorisation."""
_FEW_STATES = 300
"""Up to this many, matrices that map straight to the window's ends are quicker than sweeping it."""


class MeasurementSpace(Solver):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._factored: tuple[bytes, Ints, Floats, Floats] | None = None
        self._lifted: Floats | None = None
        if chain.states > _FEW_STATES and all(A is chain.transitions[0] for A in chain.transitions):
            self._covariance = chain.steady_covariance()
        else:
            ends = [0, min(1, chain.length - 1), chain.length - 1]
            self._covariance, gains = chain.covariances(ends)
            self._gains = np.ascontiguousarray(gains.reshape(3 * chain.states, -1).T)
            states = chain.run(np.eye(chain.states))
            self._lifted = np.vstack([chain.observe(states).reshape(-1, chain.states), *states[ends]])
        self._least_weight = _NEGLIGIBLE / np.maximum(self._covariance.diagonal(), 1e-200)

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        force = self.force(weight, residual)
        return force, (self._covariance @ force.ravel()).reshape(force.shape)

    def force(self, weight: Floats, residual: Floats) -> Floats:
        rows, root, factor = self._factor(weight.ravel())
        force = residual.flatten()
        right = force[rows] / root
        force[rows] = 0
        if force.any():
            right -= root * (self._covariance[rows] @ force)
        force[rows] = root * solve_factored(factor, right)
        return force.reshape(residual.shape)

    def expected(self, start: Floats) -> Floats:
        if self._lifted is None:
            return super().expected(start)
        return (self._lifted[: len(self._covariance)] @ start).reshape(self.chain.length, -1)

    def ends(self, start: Floats, force: Floats, newest: int) -> Floats:
        if self._lifted is None or newest < self.chain.length - 1:
            return super().ends(start, force, newest)
        (rows,) = force.ravel().nonzero()
        pushed = (
            force.ravel() @ self._gains
            if 2 * len(rows) > force.size
            else force.take(rows) @ self._gains[rows]
        )
        return np.reshape(self._lifted[len(self._covariance) :] @ start + pushed, (3, -1))

    def _factor(self, weight: Floats) -> tuple[Ints, Floats, Floats]:
        """Factored again only when the weights change, so fixed weights are factored once."""
        key = weight.tobytes()
        if self._factored is None or self._factored[0] != key:
            (rows,) = (weight > self._least_weight).nonzero()
            root = np.sqrt(weight[rows])
            self._factored = key, rows, root, weighted_factor(self._covariance[rows].take(rows, 1), root)
        return self._factored[1:]
