"""The likelihood of bits, as a function of the values at their sensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.filters.noise.family import Family


@dataclass(frozen=True, slots=True, eq=False)
class Noise:
    """Each sensor's noise, along the last axis of whatever it is applied to."""

    sd: Floats
    kind: Ints
    """Index into `families`."""
    families: tuple[Family, ...]
    bounded: bool
    safe_step: float

    @classmethod
    def of(cls, names: Sequence[str], sd: Floats) -> "Noise":
        used, kind = np.unique(names, return_inverse=True)
        families = tuple(FAMILIES[name] for name in used)
        return cls(sd, kind, families, any(f.bounded for f in families), min(f.safe_step for f in families))

    def __getitem__(self, sensors: Ints) -> "Noise":
        return Noise(self.sd[sensors], self.kind[sensors], self.families, self.bounded, self.safe_step)


@dataclass(eq=False)
class Bits:
    """Bits in an array of any shape, usually (steps, sensors). A missing bit costs nothing."""

    sign: Floats
    """+1 for above, −1 for below, 0 for missing."""
    threshold: Floats
    noise: Noise

    def __post_init__(self) -> None:
        self._gain = self.sign / self.noise.sd
        self._gain_squared, self._above = self._gain * self._gain, self.sign > 0

    def __getitem__(self, index: Any) -> "Bits":
        sensor = (np.zeros(self.sign.shape, int) + np.arange(self.sign.shape[-1]))[index]
        return Bits(self.sign[index], self.threshold[index], self.noise[sensor])

    def of_sensors(self, chosen: Ints) -> "Bits":
        """Some columns of (steps, sensors), laid one after another in memory."""
        return Bits(self.sign[:, chosen], self.threshold[:, chosen], self.noise[chosen])

    def without(self, dropped: Flags) -> "Bits":
        return Bits(np.where(dropped, 0.0, self.sign), self.threshold, self.noise)

    @property
    def bounded(self) -> bool:
        return self.noise.bounded

    def cost(self, values: Floats) -> Floats:
        """−ln P(bit | value)"""
        (cost,) = self._by_family(
            lambda family, margin, above: [family.cost(margin, above)], self.margin(values)
        )
        return np.where(self.sign == 0, 0.0, cost)

    def derivatives(self, values: Floats, softness: float = 0.0) -> tuple[Floats, Floats]:
        """The cost's slope and curvature in the value."""
        slope, curvature = self._by_family(
            lambda family, margin, above: family.derivatives(margin, above, softness), self.margin(values)
        )
        return self._gain * slope, self._gain_squared * curvature

    def margin(self, values: Floats) -> Floats:
        return self._gain * (values - self.threshold)

    def margin_change(self, shift: Floats) -> float:
        """The most that a shift of the values moves any bit's margin."""
        moved = (self._gain * shift).ravel("K")
        return abs(moved.item(blas.idamax(moved)))

    def allowed(self) -> tuple[Floats, Floats]:
        """The lowest and highest value under which each bit is possible."""
        (wall,) = self._by_family(lambda family, _, above: [family.wall(above)], self.sign)
        reach = -wall * self.noise.sd
        return (
            np.where(self.sign > 0, self.threshold - reach, -np.inf),
            np.where(self.sign < 0, self.threshold + reach, np.inf),
        )

    def clashes(self, place: Ints) -> Flags:
        """Bits of one step that rule each other out, from sensors with the same number in `place`."""
        low, high = self.allowed()
        floor, ceiling = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
        np.maximum.at(floor.T, place, low.T)
        np.minimum.at(ceiling.T, place, high.T)
        return (low >= ceiling[:, place]) | (high <= floor[:, place])

    def violation(self, values: Floats) -> Floats:
        """How far each value lies outside what its bit allows, in noise sds."""
        return np.abs(values - np.clip(values, *self.allowed())) / self.noise.sd

    def _by_family(
        self, work: Callable[..., Sequence[Floats]], margin: Floats, *more: Floats
    ) -> Sequence[Floats]:
        if len(self.noise.families) == 1:
            return work(self.noise.families[0], margin, self._above, *more)
        kind, *columns = np.broadcast_arrays(self.noise.kind, margin, self._above, *more)
        results: list[Floats] = []
        for index, family in enumerate(self.noise.families):
            own = kind == index
            parts = work(family, *(column[own] for column in columns))
            results = results or [np.empty(kind.shape) for _ in parts]
            for result, part in zip(results, parts, strict=True):
                result[own] = part
        return results
