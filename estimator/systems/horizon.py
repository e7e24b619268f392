"""The moving-horizon estimate (Problem E), and the full-information estimate that it approximates."""

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.filters import core
from isobit.estimator.filters.gaussian.state_space import absorb
from isobit.estimator.filters.newton import PseudoMeasurements
from isobit.estimator.systems.checks import covariance_of, numbers
from isobit.estimator.systems.problem import Problem, Trajectory
from isobit.estimator.systems.system import Input, LinearSystem


class MovingHorizon:
    """MH-MAP over the last `horizon` + 1 steps.

    Args:
        problem: the system, its sensors and its prior.
        horizon: N, in steps.
        arrival_weight: the paper's Ψ, as a number, a diagonal or a matrix. Without it the arrival cost is
            computed, by a Kalman filter on the bits that have left the window.

    Raises:
        InputError: if `horizon` is negative, or the weight is not positive definite.
    """

    def __init__(self, problem: Problem, horizon: int, *, arrival_weight: ArrayLike | None = None) -> None:
        if not isinstance(horizon, int | np.integer) or horizon < 0:
            raise InputError("horizon must be a whole number of steps, 0 or more")
        self._problem, self._horizon = problem, horizon
        size = len(problem.prior_mean)
        self._fixed = (
            None if arrival_weight is None else covariance_of("arrival_weight", arrival_weight, size)
        )
        self._arrival = problem.prior_mean, problem.prior
        self._rows: list[Floats] = []
        self._inputs: list[Input] = []
        self._last: tuple[Trajectory, PseudoMeasurements] | None = None

    def update(self, bits: ArrayLike, u: ArrayLike | None = None) -> Trajectory:
        """Take one step's bits.

        Args:
            bits: 1, 0, or None or NaN for missing, by sensor.
            u: the input applied since the step before, if the system takes one.

        Returns:
            The window's trajectory, in which `states[-1]` is x̂(k | k).

        Raises:
            InputError: for bits or an input of the wrong size. The window is then as it was.
        """
        row = numbers("bits", bits, 1, gaps=True)
        self._problem._bits(row)
        arrival, rows, inputs = self._arrival, [*self._rows, row], self._inputs
        guess = self._problem.prior_mean[None]
        if self._last is not None:
            inputs, states = [*inputs, None if u is None else numbers("u", u, 1)], self._last[0].states
            guess = np.vstack([states, self._problem.system.f(states[-1], inputs[-1])])
            if len(rows) > self._horizon + 1:
                arrival = self._next_arrival(guess, inputs[0], self._last[1])
                rows, inputs, guess = rows[1:], inputs[1:], guess[1:]
        self._last = self._problem._solve(*arrival, self._problem._bits(rows), inputs, guess)
        self._arrival, self._rows, self._inputs = arrival, rows, inputs
        self._last[0].states.setflags(write=False)
        return self._last[0]

    def _next_arrival(self, states: Floats, u: Input, pseudo: PseudoMeasurements) -> tuple[Floats, Floats]:
        if self._fixed is not None:
            return states[1], self._fixed
        system, (mean, covariance), oldest = self._problem.system, self._arrival, states[0]
        outputs, transition = system.h_jacobian(oldest), system.f_jacobian(oldest, u)
        # The system is linearised about the oldest state, so the filter works on the offset from it.
        information = pseudo.information[0] - pseudo.precision[0] * system.h(oldest)
        belief = absorb((mean - oldest, covariance), outputs, pseudo.precision[0], information)
        offset, covariance = core.predict(*belief, np.ascontiguousarray(transition), self._problem.process)
        return system.f(oldest, u) + offset, (covariance + covariance.T) / 2


def full_information(problem: Problem, bits: ArrayLike, inputs: ArrayLike | None = None) -> Trajectory:
    """The MAP estimate of a whole run.

    Args:
        problem: the system, its sensors and its prior.
        bits: (steps, sensors) of 1, 0, and None or NaN for missing.
        inputs: `inputs[k]` leads from the step of `bits[k]` to the next.

    Returns:
        The smoothed state at every step. For a nonlinear system it is a local optimum.

    Raises:
        InputError: if the shapes do not fit the problem or each other.
    """
    rows = numbers("bits", bits, 2, gaps=True)
    rows = rows.T if np.ndim(bits) == 1 and len(problem.system.h(problem.prior_mean)) == 1 else rows
    applied: list[Input] = [None] * len(rows)
    if inputs is not None:
        given = numbers("inputs", inputs, 2)
        applied = list(given.T if np.ndim(inputs) == 1 else given)
    if not len(rows) or len(applied) not in (len(rows) - 1, len(rows)):
        raise InputError(
            f"{len(rows)} step(s) of bits need one input between each two, not {len(applied)} in all"
        )
    applied = applied[: len(rows) - 1]
    guess = np.tile(problem.prior_mean, (len(rows), 1))
    if not isinstance(problem.system, LinearSystem):
        # The cost may have several minima: a short filter finds the one that the bits lead to.
        scout = MovingHorizon(problem, 5)
        guess = np.array(
            [scout.update(row, u).states[-1] for row, u in zip(rows, [None, *applied], strict=True)]
        )
    return problem._solve(problem.prior_mean, problem.prior, problem._bits(rows), applied, guess)[0]
