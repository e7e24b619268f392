"""The one Newton solver: the most probable values at the sensors, given a Gaussian prior and bits.

It minimises ½ (σ − m)ᵀ K⁻¹ (σ − m) + Σ cost(σ). It carries the force α = K⁻¹ (σ − m) beside the values σ,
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


class Pseudo(NamedTuple):
    """Pseudo-measurements z with weights w, kept as (w, w z) so that a weight may be zero."""

    weight: Floats
    weighted: Floats

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Pseudo":
        return cls(np.zeros(shape), np.zeros(shape))


@dataclass(frozen=True, slots=True, eq=False)
class Optimum:
    values: Floats
    force: Floats
    pseudo: Pseudo
    """Gaussian readings that have the same optimum and curvature: the warm start of the next problem."""
    contradicted: Flags | None = None
    """Bits that could not all hold, and were left out."""


def most_probable(
    bits: Bits,
    prior_mean: Floats,
    solve: Solve,
    start: Pseudo,
    *,
    separable: bool = False,
    tolerance: float = 1e-3,
) -> Optimum:
    """If `separable`, each column is its own problem, and takes steps of its own length.

    It stops on a step shorter than `tolerance` noise sds, which leaves an error near the square of that.
    """
    force, shift = solve(start.weight, start.weighted - start.weight * prior_mean)
    return refine(
        bits, solve, Optimum(prior_mean + shift, force, start), separable=separable, tolerance=tolerance
    )


def refine(
    bits: Bits, solve: Solve, start: Optimum, *, separable: bool = False, tolerance: float = 1e-3
) -> Optimum:
    """The same, from any values and the force that goes with them."""
    if not bits.bounded:
        return _descend(bits, solve, start, 0.0, separable, tolerance)

    best, trespass = start, np.full(start.values.shape, np.inf)
    for softness in _SOFTNESS:
        best = _descend(bits, solve, best, softness, separable, softness / 10)
        before, trespass = trespass, bits.trespass(best.values)
        # A wall that stiffens a hundredfold drives a value out, unless another wall holds it there.
        stuck = (trespass > before / 2) & (trespass > 1e-4)
        if softness <= 1e-3 and stuck.any():
            rest = refine(bits.without(stuck), solve, start, separable=separable)
            return replace(
                rest, contradicted=stuck if rest.contradicted is None else stuck | rest.contradicted
            )
    return best


def _descend(
    bits: Bits, solve: Solve, start: Optimum, softness: float, separable: bool, tolerance: float
) -> Optimum:
    values, force = start.values, start.force
    slope, weight = bits.derivatives(values, softness)
    for _ in range(_MOST_STEPS):
        residual = -slope - force
        more_force, shift = solve(weight, residual)
        values, force = values + shift, force + more_force
        size = bits.stride(shift)
        if size < tolerance:
            break
        slope, weight = bits.derivatives(values, softness)
        if size <= bits.noise.safe_step:
            continue
        # The cost is convex along the step, so its rate of change there is all that a line search needs.
        allowed = np.abs(_along(residual, shift, separable)) * (1e-2 if softness else 0.25) + 1e-20
        length, short, long = np.array(1.0), np.array(0.0), np.array(1.0)
        for _ in range(_MOST_STEPS):
            rate = _along(force + slope, shift, separable)
            overshot = rate > allowed
            undershot = (rate < -(20 if softness else 2) * allowed) & (length < 1)
            if not np.count_nonzero(missed := overshot | undershot):
                break
            short, long = np.where(undershot, length, short), np.where(overshot, length, long)
            change = np.where(missed, (short + long) / 2 - length, 0)
            length, values, force = length + change, values + change * shift, force + change * more_force
            slope, weight = bits.derivatives(values, softness)
    return Optimum(values, force, Pseudo(weight, force + weight * values))


def _along(gradient: Floats, step: Floats, separable: bool) -> Floats:
    return np.asarray(np.vecdot(gradient.T, step.T) if separable else np.vdot(gradient, step))
