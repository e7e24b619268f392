"""Step 2: the quadratic field update, a Kalman smoother over the window on the pseudo-measurements.

It runs in measurement space or in the modes, whichever is less work. Both give the same answer.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg import blas

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.coupled.model import Belief, ModalModel
from isobit.estimator.filters.gaussian.algebra import (
    Diagonal,
    noisy_factor,
    sandwich,
    solve_factored,
)
from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.state_space import StateSpace, absorb
from isobit.estimator.filters.newton import PseudoMeasurements

_BLOCK = 500
"""Rows at a time, so that they stay in the cache."""


class Smoother(Protocol):
    def condition(self, pseudo: PseudoMeasurements, variance: Floats, stale: Flags) -> Floats:
        """The smoothed mean at every bit. It also writes the stale steps' variances that matter."""

    def newest(self) -> tuple[Floats, Floats]:
        """The modes' mean and covariance at the newest step."""

    def oldest(self) -> Floats: ...


class FieldUpdate:
    def __init__(self, model: ModalModel, length: int) -> None:
        self._model, self._length = model, length
        self._in_modes = _is_quicker_in_modes(length, *model.outputs.shape)
        self._lifted = lru_cache(maxsize=4 if model.transport.is_steady else 1)(self._lift)

    def smoother(self, arrival: Belief, noise_level: int, start: int, newest: int) -> Smoother:
        if self._in_modes:
            chain = self._chain(arrival.covariance, noise_level, start, newest + 1)
            solver = StateSpace(chain)
            return _InModes(solver, self._model.outputs, arrival.mean)
        return _InMeasurements(
            self._lifted(noise_level, 0 if self._model.transport.is_steady else start), arrival, newest
        )

    def absorb(self, belief: Belief, weight: Floats, information: Floats) -> Belief:
        """One step's pseudo-measurements, as they leave the window for the arrival cost."""
        absorbed = absorb((belief.mean, belief.covariance), self._model.outputs, weight, information)
        return Belief(*absorbed, belief.unresolved)

    def _chain(self, arrival: Floats | Diagonal, noise_level: int, start: int, length: int) -> Chain:
        model = self._model
        transitions = [model.transition(noise_level, start + row) for row in range(1, length)]
        process = Diagonal(model.noise_levels[noise_level].variances[:-1])
        return Chain(arrival, process, transitions, [model.outputs] * length, *model.outputs.shape[::-1])

    def _lift(self, noise_level: int, start: int) -> "_Lifted":
        chain = self._chain(Diagonal(0.0), noise_level, start, self._length)
        identity = np.eye(chain.states)
        carried, built_up = chain.run(identity), [0 * identity]
        for transition in chain.transitions:
            built_up.append(sandwich(transition, built_up[-1]) + chain.process @ identity)
        seen = chain.observe(carried).reshape(-1, chain.states)
        return _Lifted(carried, seen, built_up, *chain.covariances(range(self._length)))


def _is_quicker_in_modes(length: int, sensors: int, modes: int) -> bool:
    """By the flops of a typical update, with a step's overhead in Python counted as flops too."""
    bits = length * sensors
    return 2 * bits**2 * modes + 0.9 * bits**3 > length * (10 * modes**3 + 6e6)


@dataclass(frozen=True, eq=False)
class _Lifted:
    """What a window owes to its dynamics alone: all but the arrival cost."""

    carried: Floats
    """(steps, modes, modes): the oldest state's share in each."""
    seen: Floats
    """(bits, modes): its share in the value at each bit."""
    built_up: list[Floats]
    """The process noise in each state, then between bits, then between each state and the bits."""
    covariance: Floats
    gains: Floats


class _InMeasurements:
    def __init__(self, lifted: _Lifted, arrival: Belief, newest: int) -> None:
        self._lifted, self._arrival, self._newest = lifted, arrival, newest
        self._cross = lifted.seen @ arrival.covariance
        self._covariance = self._cross @ lifted.seen.T
        self._covariance += lifted.covariance
        self._expected = lifted.seen @ arrival.mean

    def condition(self, pseudo: PseudoMeasurements, variance: Floats, stale: Flags) -> Floats:
        (self._rows,) = rows = pseudo.precision.ravel().nonzero()
        weight, covariance = pseudo.precision.ravel()[rows], self._covariance[rows]
        self._factor = noisy_factor(covariance.take(self._rows, 1), weight)
        surprise = pseudo.information.ravel()[rows] / weight - self._expected[rows]
        self._force = solve_factored(self._factor, surprise)
        mean = self._expected + self._force @ covariance
        explained = _whiten(self._factor, covariance)
        remaining = self._covariance.diagonal() - np.einsum("ij,ij->j", explained, explained)
        variance[:] = np.maximum(remaining, 0).reshape(variance.shape)
        return mean.reshape(variance.shape)

    def newest(self) -> tuple[Floats, Floats]:
        lifted, row = self._lifted, self._newest
        cross = self._cross[self._rows] @ lifted.carried[row].T + lifted.gains[row].T[self._rows]
        mean = lifted.carried[row] @ self._arrival.mean + self._force @ cross
        explained = _whiten(self._factor, cross)
        prior = sandwich(lifted.carried[row], self._arrival.covariance) + lifted.built_up[row]
        return mean, prior - explained.T @ explained

    def oldest(self) -> Floats:
        return self._arrival.mean + self._force @ self._cross[self._rows]


class _InModes:
    def __init__(self, solver: StateSpace, outputs: Floats, start: Floats) -> None:
        self._solver, self._outputs, self._start = solver, outputs, start

    def condition(self, pseudo: PseudoMeasurements, variance: Floats, stale: Flags) -> Floats:
        length = self._solver.chain.length
        self._means, self._covariances = self._solver.smoothed(self._start, *pseudo)
        for row, covariance in enumerate(self._covariances):
            if stale[row]:
                # A saturated bit keeps its older, larger variance: idle under that, it is idle still.
                (bits,) = ((pseudo.precision[row] > 0) | (variance[row] == 0)).nonzero()
                for block in np.array_split(bits, 1 + len(bits) // _BLOCK):
                    outputs = self._outputs[block]
                    variance[row, block] = np.vecdot(outputs @ covariance, outputs)
        mean = np.zeros(variance.shape)
        mean[:length] = self._means @ self._outputs.T
        return mean

    def newest(self) -> tuple[Floats, Floats]:
        return self._means[-1], self._covariances[-1]

    def oldest(self) -> Floats:
        return np.asarray(self._means[0])


def _whiten(factor: Floats, rows: Floats) -> Floats:
    """L⁻¹ B, in place of B."""
    return blas.dtrsm(1.0, factor, rows.T, side=1, lower=1, trans_a=1, overwrite_b=1).T if len(rows) else rows
