"""Conditioning in the states, by the Rauch-Tung-Striebel smoother, whatever the number of sensors."""

from collections.abc import Callable, Iterator

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.gaussian.algebra import inverse, sandwich
from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.solver import Solver


def information_matrix(outputs: Floats, weight: Floats) -> Floats:
    """Cᵀ W C, from the rows that weigh anything."""
    (rows,) = weight.nonzero()
    scaled = outputs[rows]
    scaled *= np.sqrt(weight[rows])[:, None]
    return scaled.T @ scaled


class StateSpace(Solver):
    def __init__(self, chain: Chain, inform: Callable[[Floats, Floats], Floats] = information_matrix) -> None:
        """`inform` may stand in for `information` with a cache."""
        super().__init__(chain)
        identity = np.eye(chain.states)
        dense = {id(C): C if isinstance(C, np.ndarray) else C @ identity for C in chain.outputs}
        self._outputs = [dense[id(output)] for output in chain.outputs]
        self._inform = inform
        self._process = chain.process @ identity
        self._weight = np.full((chain.length, chain.sensors), np.nan)
        self._predicted = [chain.arrival @ identity]
        self._precisions = [inverse(self._predicted[0])]
        self._filtered: list[Floats] = []
        self._informations: list[Floats] = []

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        self.weigh(weight)
        pulls = np.array([C.T @ r for C, r in zip(self._outputs, residual, strict=True)])
        shift = self.chain.observe(self.means(np.zeros(self.chain.states), pulls))
        return residual - weight * shift, shift

    def weigh(self, weight: Floats) -> None:
        """The covariances' forward pass, from the first step whose weights changed."""
        (changed,) = (weight != self._weight).any(axis=1).nonzero()
        first = int(changed[0]) if len(changed) else self.chain.length
        self._weight = weight.copy()
        del self._filtered[first:], self._informations[first:]
        del self._predicted[first + 1 :], self._precisions[first + 1 :]
        for j in range(first, self.chain.length):
            self._informations.append(self._inform(self._outputs[j], weight[j]))
            self._filtered.append(inverse(self._precisions[j] + self._informations[j]))
            if j < self.chain.length - 1:
                self._predicted.append(sandwich(self.chain.transitions[j], self._filtered[j]) + self._process)
                self._precisions.append(inverse(self._predicted[-1]))

    def means(self, start: Floats, pulls: Floats, inputs: Floats | None = None) -> Floats:
        """The smoothed states, given Cᵀ W z at each step and what is added to each transition."""
        predicted, means = [start], np.empty((self.chain.length, self.chain.states))
        for j, pull in enumerate(pulls):
            means[j] = predicted[j] + self._filtered[j] @ (pull - self._informations[j] @ predicted[j])
            # One refinement, or the huge weights at a bounded family's kink would magnify the rounding.
            left = pull - self._informations[j] @ means[j] - self._precisions[j] @ (means[j] - predicted[j])
            means[j] += self._filtered[j] @ left
            if j < self.chain.length - 1:
                predicted.append(self.chain.transitions[j] @ means[j] + (0 if inputs is None else inputs[j]))
        for j in reversed(range(self.chain.length - 1)):
            surprise = self._precisions[j + 1] @ (means[j + 1] - predicted[j + 1])
            means[j] += self._filtered[j] @ (self.chain.transitions[j].T @ surprise)
        return means

    def covariances(self) -> Iterator[Floats]:
        """The smoothed covariances, newest first, and only as far back as they are taken."""
        smoothed = self._filtered[-1]
        yield smoothed
        for j in reversed(range(self.chain.length - 1)):
            gain = (self.chain.transitions[j] @ self._filtered[j]).T @ self._precisions[j + 1]
            smoothed = self._filtered[j] + sandwich(gain, smoothed - self._predicted[j + 1])
            yield smoothed
