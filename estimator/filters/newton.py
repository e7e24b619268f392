"""The one Newton solver: the most probable values at the sensors, given a Gaussian prior and bits.

It minimises ½ (σ − m)ᵀ K⁻¹ (σ − m) + Σ cost(σ). It carries the dual α = K⁻¹ (σ − m) beside the values σ,
so K is never inverted and may be singular.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.bits import Bits

Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""Given weights w and a residual r, returns α = (I + W K)⁻¹ r and K α."""

_SOFTNESS = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_MOST_STEPS = 60


class PseudoMeasurements(NamedTuple):
    """Gaussian readings z that stand in for bits: expectation propagation's site parameters.

    They are kept as a precision w and an information w z, so that a precision may be zero.
    """

    precision: Floats
    information: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "PseudoMeasurements":
        return cls(np.zeros(shape), np.zeros(shape))


@dataclass(frozen=True, slots=True, eq=False)
class Optimum:
    values: Floats
    dual: Floats
    pseudo: PseudoMeasurements
    """Gaussian readings that have the same optimum and curvature: the warm start of the next problem."""
    contradicted: Flags | None = None
    """Bits that could not all hold, and were left out."""


def most_probable(
    bits: Bits,
    prior_mean: Floats,
    solve: Solve,
    start: PseudoMeasurements,
    *,
    separable: bool = False,
    tolerance: float = 1e-3,
) -> Optimum:
    """If `separable`, each column is its own problem, and takes steps of its own length.

    It stops on a step shorter than `tolerance` noise sds, which leaves an error near the square of that.
    """
    dual, shift = solve(start.precision, start.information - start.precision * prior_mean)
    return refine(
        bits, solve, Optimum(prior_mean + shift, dual, start), separable=separable, tolerance=tolerance
    )


def refine(
    bits: Bits, solve: Solve, start: Optimum, *, separable: bool = False, tolerance: float = 1e-3
) -> Optimum:
    """The same, from any values and the dual that goes with them."""
    if not bits.bounded:
        return _descend(bits, solve, start, 0.0, separable, tolerance)

    best, violation = start, np.full(start.values.shape, np.inf)
    for softness in _SOFTNESS:
        best = _descend(bits, solve, best, softness, separable, softness / 10)
        before, violation = violation, bits.violation(best.values)
        # A wall that stiffens a hundredfold drives a value out, unless another wall holds it there.
        stuck = (violation > before / 2) & (violation > 1e-4)
        if softness <= 1e-3 and stuck.any():
            rest = refine(bits.without(stuck), solve, start, separable=separable)
            return replace(
                rest, contradicted=stuck if rest.contradicted is None else stuck | rest.contradicted
            )
    return best


def _descend(
    bits: Bits, solve: Solve, start: Optimum, softness: float, separable: bool, tolerance: float
) -> Optimum:
    values, dual = start.values, start.dual
    slope, weight = bits.derivatives(values, softness)
    for _ in range(_MOST_STEPS):
        residual = -slope - dual
        dual_step, shift = solve(weight, residual)
        values, dual = values + shift, dual + dual_step
        size = bits.margin_change(shift)
        if size < tolerance:
            break
        slope, weight = bits.derivatives(values, softness)
        if size <= bits.noise.safe_step:
            continue
        # The cost is convex along the step, so its rate of change there is all that a line search needs.
        allowed = np.abs(_along(residual, shift, separable)) * (1e-2 if softness else 0.25) + 1e-20
        length, short, long = np.array(1.0), np.array(0.0), np.array(1.0)
        for _ in range(_MOST_STEPS):
            rate = _along(dual + slope, shift, separable)
            overshot = rate > allowed
            undershot = (rate < -(20 if softness else 2) * allowed) & (length < 1)
            if not np.count_nonzero(missed := overshot | undershot):
                break
            short, long = np.where(undershot, length, short), np.where(overshot, length, long)
            change = np.where(missed, (short + long) / 2 - length, 0)
            length, values, dual = length + change, values + change * shift, dual + change * dual_step
            slope, weight = bits.derivatives(values, softness)
    return Optimum(values, dual, PseudoMeasurements(weight, dual + weight * values))


def _along(gradient: Floats, step: Floats, separable: bool) -> Floats:
    return np.asarray(np.vecdot(gradient.T, step.T) if separable else np.vdot(gradient, step))
