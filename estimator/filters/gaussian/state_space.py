"""Conditioning in the states, by the core's Kalman filter and smoother, whatever the number of sensors."""

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.filters import core
from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.solver import Solver

Gaussian = tuple[Floats, Floats]
"""A mean and a covariance."""

_FLAT = 1e-100
"""Below this precision, a pseudo-measurement's value ν / w may overflow."""


def absorb(belief: Gaussian, outputs: Floats, precision: Floats, information: Floats) -> Gaussian:
    """`core.update`, where a cost with a slope and no curvature also counts: it moves x by P Cᵀ ν."""
    (mean, covariance), flat = belief, precision < _FLAT
    tilted = mean + covariance @ (np.where(flat, information, 0) @ outputs)
    return core.update(tilted, covariance, outputs, np.where(flat, 0, precision), information)


class StateSpace(Solver):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        identity = np.eye(chain.states)
        operators = {
            id(each): each for each in (*chain.transitions, *chain.outputs, chain.process, chain.arrival)
        }
        dense = {key: np.ascontiguousarray(each @ identity) for key, each in operators.items()}
        self._transitions = [dense[id(transition)] for transition in chain.transitions]
        self._outputs = [dense[id(output)] for output in chain.outputs]
        self._arrival, self._process = dense[id(chain.arrival)], dense[id(chain.process)]

    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        shift = self.chain.observe(self.smoothed(np.zeros(self.chain.states), weight, residual)[0])
        return residual - weight * shift, shift

    def smoothed(
        self, start: Floats, precision: Floats, information: Floats, inputs: Floats | None = None
    ) -> Gaussian:
        """The means (steps, n) and covariances (steps, n, n). `inputs` are added to each transition."""
        predicted, beliefs = [(start, self._arrival)], []
        for j, outputs in enumerate(self._outputs):
            beliefs.append(absorb(predicted[j], outputs, precision[j], information[j]))
            if j < len(self._transitions):
                mean, covariance = core.predict(*beliefs[j], self._transitions[j], self._process)
                predicted.append(
                    (mean if inputs is None else mean + inputs[j], (covariance + covariance.T) / 2)
                )
        for j in reversed(range(len(self._transitions))):
            beliefs[j] = core.smooth(beliefs[j], predicted[j + 1], beliefs[j + 1], self._transitions[j])
        means, covariances = zip(*beliefs, strict=True)
        return np.array(means), np.array(covariances)
