"""Conditioning through the covariance of the readings, whatever the number of states."""

from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.gaussian.algebra import cholesky, solve_factored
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
        self._factored: tuple[bytes, Ints, Floats] | None = None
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
        rows, factor = self._factor(weight := weight.ravel())
        dual, right = _reduced(self._covariance, weight, residual.ravel(), rows)
        dual[rows] = solve_factored(factor, right)
        return dual.reshape(residual.shape)

    def expected(self, start: Floats) -> Floats:
        if self._maps is None:
            return super().expected(start)
        return np.asarray(self._maps.start_to_readings.dot(start)).reshape(self.chain.length, -1)

    def ends(self, start: Floats, dual: Floats, newest: int) -> Floats:
        if self._maps is None or newest < self.chain.length - 1:
            return super().ends(start, dual, newest)
        ends = np.concatenate([start, self._maps.start_to_later_ends.dot(start)])
        _add_rows(ends, dual.ravel(), self._maps.dual_to_ends)
        return ends.reshape(3, -1)

    def _factor(self, weight: Floats) -> tuple[Ints, Floats]:
        """Factored again only when the weights change, so fixed weights are factored once."""
        key = weight.tobytes()
        if self._factored is None or self._factored[0] != key:
            (rows,) = (weight > self._least_weight).nonzero()
            self._factored = key, rows, cholesky(_noisy_covariance(self._covariance, weight, rows))
        return self._factored[1:]


@compiled
def _noisy_covariance(covariance: Floats, weight: Floats, rows: Ints) -> Floats:
    """The upper triangle of K + W⁻¹ for these rows.

    Cholesky's accuracy does not depend on the rows' scales, so this is as safe as I + W½ K W½.
    """
    noisy = np.zeros((len(rows), len(rows)))
    for i, row in enumerate(rows):
        for j in range(i, len(rows)):
            noisy[i, j] = covariance[row, rows[j]]
        noisy[i, i] += 1 / weight[row]
    return noisy


@compiled
def _reduced(covariance: Floats, weight: Floats, residual: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """α outside these rows, where it is r itself, and the right side W⁻¹ r − K α within them."""
    dual, right, is_zero = residual.copy(), np.empty(len(rows)), True
    for i, row in enumerate(rows):
        right[i], dual[row] = residual[row] / weight[row], 0.0
    for entry in dual:
        is_zero &= entry == 0
    for i in range(0 if is_zero else len(rows)):
        explained = 0.0
        for j in range(len(dual)):
            explained += covariance[rows[i], j] * dual[j]
        right[i] -= explained
    return dual, right


@compiled
def _add_rows(total: Floats, weights: Floats, matrix: Floats) -> None:
    """total += weights @ matrix, where most weights may be zero."""
    for i in range(len(weights)):
        weight = weights[i]
        if weight != 0:
            for j in range(len(total)):
                total[j] += weight * matrix[i, j]
