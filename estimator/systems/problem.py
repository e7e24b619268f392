"""A system with its sensors and prior, and the most probable trajectory over any run of steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.errors import InputError
from isobit.estimator.filters.bits import Bits, Noise
from isobit.estimator.filters.gaussian.chain import Chain
from isobit.estimator.filters.gaussian.state_space import StateSpace
from isobit.estimator.filters.newton import Optimum, PseudoMeasurements, refine
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.systems.checks import covariance_of, numbers, vector
from isobit.estimator.systems.system import Input, LinearSystem, NonlinearSystem

_MOST_LINEARISATIONS = 200


@dataclass(frozen=True, slots=True, eq=False)
class Trajectory:
    """The most probable states over a run of steps."""

    states: Floats
    """(steps, n), oldest first. Each is smoothed: it uses every bit up to the last step."""
    covariances: Floats
    """(steps, n, n), from the cost's curvature."""
    contradicted: Flags
    """(steps, sensors): bits that could not all hold, and were left out."""


class Problem:
    """A system seen through thresholds. Each term of its cost is ½ ‖·‖².

    Args:
        system: a `LinearSystem` or a `NonlinearSystem`, with n states.
        thresholds: one for all sensors, or one for each, like `noise_sd` and `noise`.
        noise_sd: that of the value that a sensor compares with its threshold.
        prior_mean: (n,), the expected first state.
        prior_weight: its precision: a number, a diagonal or a matrix.
        process_weight: the precision of each step's disturbance, likewise.
        noise: "normal", "logistic", "laplace", "uniform" or "exponential".

    Raises:
        InputError: naming the argument whose shape or value does not fit.
    """

    def __init__(
        self,
        system: NonlinearSystem,
        *,
        thresholds: ArrayLike,
        noise_sd: ArrayLike,
        prior_mean: ArrayLike,
        prior_weight: ArrayLike,
        process_weight: ArrayLike,
        noise: str | Sequence[str] = "normal",
    ) -> None:
        self.system, self.prior_mean = system, numbers("prior_mean", prior_mean, 1)
        states, sensors = len(self.prior_mean), len(system.h(self.prior_mean))
        self.prior = covariance_of("prior_weight", prior_weight, states)
        self.process = covariance_of("process_weight", process_weight, states)
        self._thresholds, sd = (
            vector("thresholds", thresholds, sensors),
            vector("noise_sd", noise_sd, sensors),
        )
        names = [noise] * sensors if isinstance(noise, str) else list(noise)
        if len(names) != sensors or not set(names) <= set(FAMILIES):
            raise InputError(f"noise must be one of {', '.join(FAMILIES)}, or one of them for each sensor")
        if (sd <= 0).any():
            raise InputError("noise_sd must be positive")
        self._noise = Noise.of(names, sd)

    def _bits(self, values: ArrayLike) -> Bits:
        """From (steps, sensors) of 1, 0, and NaN or None for missing."""
        rows = numbers("bits", values, 2, gaps=True)
        if rows.shape[1] != len(self._thresholds) or not np.isin(np.nan_to_num(rows), (0, 1)).all():
            raise InputError(f"bits must be 1, 0 or NaN for each of the {len(self._thresholds)} sensors")
        return Bits(np.nan_to_num(2 * rows - 1), np.tile(self._thresholds, (len(rows), 1)), self._noise)

    def _solve(
        self, mean: Floats, covariance: Floats, bits: Bits, inputs: Sequence[Input], guess: Floats
    ) -> tuple[Trajectory, PseudoMeasurements]:
        """Gauss-Newton: each linearisation is a convex problem, and a linear system needs only one."""
        arrival_weight, process_weight = np.linalg.inv(covariance), np.linalg.inv(self.process)

        def cost(states: Floats, kept: Bits) -> float:
            first, errors = states[0] - mean, states[1:] - self._following(states, inputs)
            quadratic = first @ arrival_weight @ first + np.sum(errors @ process_weight * errors)
            return float(quadratic / 2 + kept.cost(self._values(states)).sum())

        for _ in range(_MOST_LINEARISATIONS):
            states, covariances, optimum = self._solve_linearised(mean, covariance, bits, inputs, guess)
            contradicted = (
                np.zeros(bits.sign.shape, bool) if optimum.contradicted is None else optimum.contradicted
            )
            step = states - guess
            if isinstance(self.system, LinearSystem) or np.abs(step).max() < 1e-8 * (
                1 + np.abs(states).max()
            ):
                break
            kept = bits.without(contradicted)
            before = cost(guess, kept)
            length = next((t for t in 0.5 ** np.arange(25) if cost(guess + t * step, kept) <= before), 0)
            states = guess = guess + length * step
            if length == 0:
                break
        return Trajectory(states, covariances, contradicted), optimum.pseudo

    def _solve_linearised(
        self, mean: Floats, covariance: Floats, bits: Bits, inputs: Sequence[Input], guess: Floats
    ) -> tuple[Floats, Floats, Optimum]:
        """The unknowns are the corrections to the guess."""
        transitions = [self.system.f_jacobian(x, u) for x, u in zip(guess[:-1], inputs, strict=True)]
        outputs = [self.system.h_jacobian(x) for x in guess]
        chain = Chain(covariance, self.process, transitions, outputs, len(mean), len(self._thresholds))
        solver, guessed = StateSpace(chain), self._values(guess)
        defects = self._following(guess, inputs) - guess[1:]

        def corrections(pseudo: PseudoMeasurements) -> tuple[Floats, Floats]:
            information = pseudo.information - pseudo.precision * guessed
            return solver.smoothed(mean - guess[0], pseudo.precision, information, defects)

        # Starting near the guess keeps the first point finite, however long or unstable the run.
        anchor = np.abs(bits.sign) / bits.noise.sd**2
        start = PseudoMeasurements(anchor, anchor * guessed)
        values = guessed + chain.observe(corrections(start)[0])
        optimum = refine(
            bits, solver.solve, Optimum(values, anchor * (guessed - values), start), tolerance=1e-6
        )
        correction, covariances = corrections(optimum.pseudo)
        return guess + correction, covariances, optimum

    def _following(self, states: Floats, inputs: Sequence[Input]) -> Floats:
        following = [self.system.f(x, u) for x, u in zip(states[:-1], inputs, strict=True)]
        return np.reshape(following, (-1, states.shape[1]))

    def _values(self, states: Floats) -> Floats:
        return np.array([self.system.h(x) for x in states])
