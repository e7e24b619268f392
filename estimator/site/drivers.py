"""What drives the field from outside: wind, sources and boundary conditions, constant or in time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables import read_series


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Linear between its rows, and held before the first and after the last."""

    times: Floats
    values: Floats
    """(times, columns)"""

    def __call__(self, time: float) -> Floats:
        if self.is_constant:
            return np.asarray(self.values[0])
        return np.array([np.interp(time, self.times, column) for column in self.values.T])

    @property
    def is_constant(self) -> bool:
        return len(self.times) == 1


@dataclass(frozen=True, slots=True)
class Drivers:
    wind: Series | None
    boundaries: tuple[Series, ...]
    """The value or flux of each [[boundary]]."""
    sources: tuple[Series, ...]

    def __iter__(self) -> Iterator[Series]:
        return filter(None, [self.wind, *self.boundaries, *self.sources])


def read_drivers(settings: Settings, folder: Path) -> Drivers:
    def series(given: float | tuple[float, float] | str | None, columns: int = 1) -> Series:
        if isinstance(given, str):
            return Series(*read_series(folder / given, settings, columns))
        return Series(np.zeros(1), np.array(given, float, ndmin=2))

    return Drivers(
        wind=None if settings.field.wind is None else series(settings.field.wind, columns=2),
        boundaries=tuple(series(b.flux if b.value is None else b.value) for b in settings.boundary),
        sources=tuple(series(source.rate) for source in settings.source),
    )
