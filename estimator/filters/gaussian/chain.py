"""x₀ ~ N(start, P), xⱼ₊₁ = Aⱼ xⱼ + N(0, Q), σⱼ = Cⱼ xⱼ, over the steps of a window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.gaussian.algebra import Operator


@dataclass(frozen=True, eq=False)
class Chain:
    arrival: Operator
    """P"""
    process: Operator
    """Q"""
    transitions: Sequence[Operator]
    """One fewer than `outputs`."""
    outputs: Sequence[Operator]
    states: int
    sensors: int

    @property
    def length(self) -> int:
        return len(self.outputs)

    def run(self, start: Floats, dual: Floats | None = None) -> Floats:
        """The states from this start: their prior mean, plus Cov(x, σ) α if a dual α is given.

        One sweep back carries the dual to each disturbance, and one sweep forward applies them.
        Both arguments may have a further axis of columns.
        """
        pushes: list[Floats | float] = [0.0] * self.length
        if dual is not None:
            adjoint = self.outputs[-1].T @ dual[-1]
            for j in reversed(range(self.length - 1)):
                pushes[j + 1] = self.process @ adjoint
                adjoint = self.transitions[j].T @ adjoint + self.outputs[j].T @ dual[j]
            pushes[0] = self.arrival @ adjoint
        states = [start + pushes[0]]
        for transition, push in zip(self.transitions, pushes[1:], strict=True):
            states.append(transition @ states[-1] + push)
        return np.array(states)

    def observe(self, states: Floats) -> Floats:
        return np.array([output @ state for output, state in zip(self.outputs, states, strict=True)])

    def covariances(self, kept: Sequence[int]) -> tuple[Floats, Floats]:
        """K = Cov(σ, σ) with σ flattened, and Cov(xⱼ, σ) for the kept steps."""
        count = self.length * self.sensors
        covariance, gains = np.empty((count, count)), np.empty((len(kept), self.states, count))
        width = max(1, 2_000_000 // (self.length * max(self.states, self.sensors)))
        for first in range(0, count, width):
            columns = slice(first, first + width)
            dual = np.eye(count, min(width, count - first), -first).reshape(self.length, self.sensors, -1)
            states = self.run(np.zeros((self.states, 1)), dual)
            covariance[:, columns] = self.observe(states).reshape(count, -1)
            gains[..., columns] = states[list(kept)]
        return covariance, gains

    def steady_covariance(self) -> Floats:
        """K alone, if A and C never change. It takes one product with A for each reading, not two sweeps."""
        adjoints = [self.outputs[0].T @ np.eye(self.sensors)]
        for transition in self.transitions:
            adjoints.append(transition.T @ adjoints[-1])
        seen, size = np.hstack(adjoints), self.sensors
        covariance = np.zeros((seen.shape[1],) * 2)
        covariance[size:, size:] = seen[:, :-size].T @ (self.process @ seen[:, :-size])
        for row in range(2 * size, len(covariance), size):
            covariance[row : row + size, size:] += covariance[row - size : row, :-size]
        return covariance + seen.T @ (self.arrival @ seen)
