"""The likelihood of bits, as a function of the values at their sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.filters.noise import FAMILIES, Family


@dataclass(frozen=True, slots=True, eq=False)
class Noise:
    """Each sensor's noise, along the last axis of whatever it is applied to."""

    sd: Floats
    kind: Ints
    """Index into `families`."""
    families: tuple[Family, ...]

    @classmethod
    def of(cls, names: Sequence[str], sd: Floats) -> "Noise":
        used, kind = np.unique(names, return_inverse=True)
        return cls(sd, kind, tuple(FAMILIES[name] for name in used))


@dataclass(frozen=True, slots=True, eq=False)
class Bits:
    """Bits in an array of any shape, usually (steps, sensors). A missing bit costs nothing."""

    sign: Floats
    """+1 for above, −1 for below, 0 for missing."""
    threshold: Floats
    noise: Noise

    def __getitem__(self, index: Any) -> "Bits":
        sd, kind = (
            np.broadcast_to(part, self.sign.shape)[index] for part in (self.noise.sd, self.noise.kind)
        )
        return Bits(self.sign[index], self.threshold[index], Noise(sd, kind, self.noise.families))

    def without(self, dropped: Flags) -> "Bits":
        return Bits(np.where(dropped, 0.0, self.sign), self.threshold, self.noise)

    @property
    def bounded(self) -> bool:
        return any(family.bounded for family in self.noise.families)

    def cost(self, values: Floats) -> Floats:
        """−ln P(bit | value)"""
        (cost,) = self._by_family(
            lambda family, margin, above: [family.cost(margin, above)], self.margin(values)
        )
        return np.where(self.sign == 0, 0.0, cost)

    def derivatives(self, values: Floats, softness: float = 0.0) -> tuple[Floats, Floats]:
        """The cost's slope and curvature in the value."""
        gain = self.sign / self.noise.sd
        slope, curvature = self._by_family(
            lambda family, margin, above: family.derivatives(margin, above, softness),
            gain * (values - self.threshold),
        )
        return gain * slope, gain * gain * curvature

    def blurred(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """The cost of each bit when its value is normal, and the cost's slope and curvature in the mean."""
        gain = self.sign / self.noise.sd
        cost, slope, curvature = self._by_family(
            lambda family, margin, above, sd: family.blurred(margin, above, sd),
            gain * (mean - self.threshold),
            np.sqrt(variance) / self.noise.sd,
        )
        return np.abs(self.sign) * cost, gain * slope, gain * gain * curvature

    def margin(self, values: Floats) -> Floats:
        return self.sign / self.noise.sd * (values - self.threshold)

    def allowed(self) -> tuple[Floats, Floats]:
        """The lowest and highest value under which each bit is possible."""
        (wall,) = self._by_family(lambda family, _, above: [family.wall(above)], self.sign)
        reach = -wall * self.noise.sd
        return (
            np.where(self.sign > 0, self.threshold - reach, -np.inf),
            np.where(self.sign < 0, self.threshold + reach, np.inf),
        )

    def clashes(self, place: Ints) -> Flags:
        """Of (steps, sensors): bits that rule each other out, from sensors with the same number in `place`."""
        low, high = self.allowed()
        floor, ceiling = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
        np.maximum.at(floor.T, place, low.T)
        np.minimum.at(ceiling.T, place, high.T)
        return (low >= ceiling[:, place]) | (high <= floor[:, place])

    def trespass(self, values: Floats) -> Floats:
        """How far each value lies outside what its bit allows, in noise sds."""
        return np.abs(values - np.clip(values, *self.allowed())) / self.noise.sd

    def _by_family(
        self, work: Callable[..., Sequence[Floats]], margin: Floats, *more: Floats
    ) -> Sequence[Floats]:
        above = self.sign > 0
        if len(self.noise.families) == 1:
            return work(self.noise.families[0], margin, above, *more)
        kind, *columns = np.broadcast_arrays(self.noise.kind, margin, above, *more)
        results: list[Floats] = []
        for index, family in enumerate(self.noise.families):
            own = kind == index
            parts = work(family, *(column[own] for column in columns))
            results = results or [np.empty(kind.shape) for _ in parts]
            for result, part in zip(results, parts, strict=True):
                result[own] = part
        return results
