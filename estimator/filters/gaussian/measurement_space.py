"""Conditioning through the covariance of the readings, whatever the number of states."""

from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.filters.gaussian.algebra import noisy_factor, solve_factored
from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.solver import Solver

_NEGLIGIBLE = 1e-9
"""A reading with less weight than this share of its prior's precision stays out of the factorisation."""
_FEW_STATES = 300
"""Up to this many, matrices that map straight to the window's ends are quicker than sweeping it."""


class _Maps(NamedTuple):
    start_to_readings: Floats
    start_to_later_ends: Floats
    dual_to_ends: Floats


class MeasurementSpace(Solver):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._factored: tuple[bytes, Ints, Floats, Floats] | None = None
        self._maps: _Maps | None = None
        if chain.states > _FEW_STATES and all(A is chain.transitions[0] for A in chain.transitions):
            self._covariance = chain.steady_covariance()
        else:
            ends = [0, min(1, chain.length - 1), chain.length - 1]
            self._covariance, gains = chain.covariances(ends)
            states = chain.run(np.eye(chain.states))
            self._maps = _Maps(
                chain.observe(states).reshape(-1, chain.states),
                states[ends[1:]].reshape(-1, chain.states),
                np.ascontiguousarray(gains.reshape(3 * chain.states, -1).T),
            )
        self._least_weight = _NEGLIGIBLE / np.maximum(self._covariance.diagonal(), 1e-200)

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        dual = self.dual(weight, residual)
        return dual, (self._covariance @ dual.ravel()).reshape(dual.shape)

    def dual(self, weight: Floats, residual: Floats) -> Floats:
        rows, weight, factor = self._factor(weight.ravel())
        dual = residual.flatten()
        right = dual[rows] / weight
        dual[rows] = 0
        if np.count_nonzero(dual):
            right -= self._covariance.take(rows, 0) @ dual
        dual[rows] = solve_factored(factor, right)
        return dual.reshape(residual.shape)

    def expected(self, start: Floats) -> Floats:
        if self._maps is None:
            return super().expected(start)
        return np.asarray(self._maps.start_to_readings.dot(start)).reshape(self.chain.length, -1)

    def ends(self, start: Floats, dual: Floats, newest: int) -> Floats:
        if self._maps is None or newest < self.chain.length - 1:
            return super().ends(start, dual, newest)
        dual, gains = dual.ravel(), self._maps.dual_to_ends
        if 3 * len(rows := dual.nonzero()[0]) < len(dual):
            dual, gains = dual[rows], gains.take(rows, 0)
        ends = np.concatenate([start, self._maps.start_to_later_ends.dot(start)]) + dual.dot(gains)
        return np.asarray(ends).reshape(3, -1)

    def _factor(self, weight: Floats) -> tuple[Ints, Floats, Floats]:
        """Factored again only when the weights change, so fixed weights are factored once."""
        key = weight.tobytes()
        if self._factored is None or self._factored[0] != key:
            (rows,) = (weight > self._least_weight).nonzero()
            kept, covariance = weight[rows], self._covariance.take(rows, 0).take(rows, 1)
            self._factored = key, rows, kept, noisy_factor(covariance, kept)
        return self._factored[1:]
