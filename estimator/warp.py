"""The scale on which the field is Gaussian, and the way back from it to the user's units."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from isobit.estimator.arrays import Floats


class Warp(NamedTuple):
    """latent = gain × g(value − origin) + offset

    g(u) = width × ln(1 + u / width) for u from 0 to `top`, and goes on along its tangents beyond, where no
    threshold could tell of a bend. With a `top` of 0 it is linear. If `bounded`, every latent value below
    the origin's stands for the origin itself, so that a quantity can sit exactly at its minimum.
    """

    origin: float = 0.0
    width: float = 1.0
    top: float = 0.0
    gain: float = 1.0
    offset: float = 0.0
    bounded: bool = False

    @property
    def is_linear(self) -> bool:
        return not self.top and not self.bounded

    def latent(self, value: Floats | float) -> Floats:
        if not self.top:
            return np.asarray(self.gain * (np.subtract(value, self.origin)) + self.offset)
        above = np.subtract(value, self.origin)
        bent = np.clip(above, 0, self.top) / self.width
        straight = (above - bent * self.width) / (1 + bent)
        return np.asarray(self.gain * (self.width * np.log1p(bent) + straight) + self.offset)

    def slope(self, value: Floats | float) -> Floats:
        """d latent / d value"""
        bent = np.minimum(np.maximum(np.subtract(value, self.origin), 0), self.top)
        return np.asarray(self.gain / (1 + bent / self.width))

    def value(self, latent: Floats) -> Floats:
        above = (latent - self.offset) / self.gain
        if self.top:
            above /= self.width
            bent = np.clip(above, 0, np.log1p(self.top / self.width))
            above = self.width * (np.expm1(bent) + (above - bent) * np.exp(bent))
        return np.asarray(self.origin + (np.maximum(above, 0) if self.bounded else above))

    def moments(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The exact mean and sd of the value, where the latent value is normal."""
        if self.is_linear:
            return self.value(mean), sd / self.gain
        unit = self.gain * self.width
        centre, scatter = (mean - self.offset) / unit, np.maximum(sd / unit, 1e-30)
        knee = np.log1p(self.top / self.width)
        # The moments of (value − origin) / width, summed over the three pieces of g.
        upper, first, second = _above(centre - knee, scatter)
        rise, level = np.exp(knee), np.expm1(knee)
        second = level**2 * upper + 2 * level * rise * first + rise**2 * second
        first = level * upper + rise * first
        if self.top:
            once, twice = (_exponential(power, centre, scatter, knee) for power in (1, 2))
            inside = ndtr(centre / scatter) - upper
            first, second = first + once - inside, second + twice - 2 * once + inside
        if not self.bounded:
            _, below, squared = _above(-centre, scatter)
            first, second = first - below, second + squared
        elif self.top:
            first = np.maximum(first, 0)
        return self.origin + self.width * first, self.width * np.sqrt(np.maximum(second - first**2, 0))


class Latent(NamedTuple):
    """The field's marginal distributions: normal on the warp's scale."""

    mean: Floats
    """By mesh node, like `sd`."""
    sd: Floats
    warp: Warp
    effects: Floats
    """(2, covariates): the mean and the sd of what one unit of each adds to the latent value."""

    def unless_normal(self) -> "Latent | None":
        """None where a normal distribution with the field's mean and sd says it all."""
        return None if self.warp.is_linear and not self.effects.size else self


def _above(mean: Floats, sd: Floats) -> tuple[Floats, Floats, Floats]:
    """E[yᵏ; y > 0] for k = 0, 1 and 2, where y is normal."""
    z = mean / sd
    chance, density = ndtr(z), sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    first = np.maximum(mean * chance + density, 0)
    return chance, first, mean * first + sd * sd * chance


def _exponential(power: int, mean: Floats, sd: Floats, end: float) -> Floats:
    """E[exp(power × y); 0 < y < end], where y is normal."""
    shifted = mean + power * sd * sd
    scale = power * (mean + shifted) / 2
    if scale.max(initial=0) < 20:
        return np.asarray(np.exp(scale) * (ndtr((end - shifted) / sd) - ndtr(-shifted / sd)))
    return np.asarray(
        np.exp(scale + log_ndtr((end - shifted) / sd)) - np.exp(scale + log_ndtr(-shifted / sd))
    )
