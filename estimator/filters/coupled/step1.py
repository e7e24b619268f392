"""Step 1: each sensor fits its own bits against what the field says without them, all in one batch.

The result is a pseudo-measurement for each bit. A bit that the field already explains weighs nothing.
"""

from dataclasses import replace

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.newton import PseudoMeasurements, most_probable

_LEAST_VARIANCE = 1e-12
"""As a share of the noise variance. A sensor on a fixed boundary has none at all."""


def cavity(mean: Floats, variance: Floats, own: PseudoMeasurements) -> tuple[Floats, Floats]:
    """The field's mean and variance at each bit, with that bit's own contribution taken out."""
    rest = np.maximum(1 - own.precision * variance, 1e-9)
    return (mean - variance * own.information) / rest, variance / rest


def match_moments(bits: Bits, mean: Floats, variance: Floats, detail: Floats) -> PseudoMeasurements:
    """The pseudo-measurement that gives the exact mean and variance: expectation propagation."""
    _, slope, curvature = bits.marginal(mean, variance + detail)
    return from_derivatives(mean, variance, slope, curvature)


def from_derivatives(mean: Floats, variance: Floats, slope: Floats, curvature: Floats) -> PseudoMeasurements:
    remaining = np.maximum(1 - variance * curvature, 1e-4)
    return PseudoMeasurements(curvature / remaining, (curvature * mean - slope) / remaining)


def match_mode(bits: Bits, mean: Floats, variance: Floats, detail: Floats) -> PseudoMeasurements:
    """The pseudo-measurement that gives the most probable value: the local MH-MAP problem."""
    each = bits[np.ones(mean.shape, bool)]
    noise = replace(each.noise, sd=np.sqrt(each.noise.sd**2 + detail.ravel()))
    flat = Bits(each.sign[None], each.threshold[None], noise)
    prior_variance = np.maximum(variance.reshape(1, -1), _LEAST_VARIANCE * noise.sd**2)

    def solve(weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        dual = residual / (1 + weight * prior_variance)
        return dual, prior_variance * dual

    best = most_probable(
        flat, mean.reshape(1, -1), solve, PseudoMeasurements.none(flat.sign.shape), separable=True
    )
    weight = best.pseudo.precision
    if flat.bounded or not weight[flat.sign != 0].all():
        # Any weight has the same fixed point. A kink's is too stiff, and a straight cost's too loose.
        pull = np.abs(best.dual) / flat.noise.sd
        weight = np.clip(weight, 0.3 * pull, 30 * pull + 1 / flat.noise.sd**2)
    return PseudoMeasurements(
        weight.reshape(mean.shape), (best.dual + weight * best.values).reshape(mean.shape)
    )


def impossible(bits: Bits, mean: Floats, variance: Floats) -> Flags:
    """Bits of a bounded family that the field, having heard them, still rules out."""
    return np.asarray(bits.violation(mean) > 3 * np.sqrt(variance) / bits.noise.sd + 1e-3)
