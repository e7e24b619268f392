"""The sensor table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.readings import MISSING
from isobit.estimator.settings.site_file import NoiseName, SensorSettings, Settings
from isobit.estimator.tables.cells.bits import parse_bit
from isobit.estimator.tables.cells.ids import IdMatcher
from isobit.estimator.tables.cells.numbers import read_numbers
from isobit.estimator.tables.points import POINT_ROLES, Points, parse_points, required_numbers
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.table import Table, read_table
from isobit.estimator.times import parse_duration
from isobit.estimator.wording import shown

_OPTIONAL = ("noise", "noise_sd", "reports", "expires", "inverted")
_NOISES: tuple[str, ...] = get_args(NoiseName)


@dataclass(frozen=True, eq=False)
class SensorTable(Points):
    threshold: Floats
    noise: tuple[str, ...]
    noise_sd: Floats
    """NaN where it is to be derived."""
    on_change: Flags
    expires: Floats
    """Seconds for which a change-only sensor's bit holds; inf for ever."""
    inverted: Flags

    @classmethod
    def of(
        cls,
        ids: Sequence[str],
        coordinates: ArrayLike,
        threshold: ArrayLike,
        settings: SensorSettings,
        geographic: bool = False,
    ) -> "SensorTable":
        """Sensors that all follow the `[sensors]` keys."""
        count = len(ids)
        return cls(
            tuple(ids),
            np.array(coordinates, np.float64).reshape(count, 2),
            geographic,
            threshold=np.full(count, threshold, np.float64),
            noise=(settings.noise,) * count,
            noise_sd=np.full(count, settings.noise_sd or np.nan),
            on_change=np.full(count, settings.reports == "change"),
            expires=np.full(count, settings.expires or np.inf),
            inverted=np.full(count, settings.inverted),
        )

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    @cached_property
    def matcher(self) -> IdMatcher:
        return IdMatcher(self.rows)


def read_sensors(path: Path, settings: Settings) -> SensorTable:
    """A filled cell in an optional column overrides the `[sensors]` key of that name."""
    roles = (*POINT_ROLES, "threshold", *_OPTIONAL)
    table = read_table(Source.load(path), settings.tables, roles, "id,x,y,threshold")
    points, table = parse_points(table, settings)
    threshold = required_numbers(table, table.need("threshold"), settings)
    plain = SensorTable.of(points.ids, points.coordinates, threshold, settings.sensors, points.geographic)

    def column(role: str, parse: Callable[[str], float], default: ArrayLike) -> Floats:
        values = np.full(len(plain), np.nan)
        if found := table.find(role):
            values, faults = found.parse(lambda text: parse(text) if text else np.nan)
            table.refuse({row: f"{role}: {reason}" for row, reason in faults.items()})
        return np.where(np.isnan(values), default, values)

    noise = column("noise", partial(_choice, _NOISES), _NOISES.index(settings.sensors.noise))
    return replace(
        plain,
        noise=tuple(_NOISES[int(index)] for index in noise),
        noise_sd=_noise_sd(table, settings, plain.noise_sd),
        on_change=column("reports", partial(_choice, ("periodic", "change")), plain.on_change) == 1,
        expires=column("expires", _expiry, plain.expires),
        inverted=column("inverted", _flag, plain.inverted) == 1,
        notices=(*points.notices, *table.misspelt(*_OPTIONAL)),
    )


def _noise_sd(table: Table, settings: Settings, default: Floats) -> Floats:
    if not (column := table.find("noise_sd")):
        return default
    values, faults = read_numbers(table, column, settings.tables)
    table.refuse(faults | dict.fromkeys(np.flatnonzero(values <= 0).tolist(), "noise_sd must be above 0"))
    return np.where(np.isnan(values), default, values)


def _choice(names: Sequence[str], text: str) -> int:
    if text.casefold() not in names:
        raise ValueError(f"{shown(text)} is not one of {', '.join(names)}")
    return names.index(text.casefold())


def _expiry(text: str) -> float:
    if (seconds := parse_duration(text[:40].replace(",", "."))) <= 0:
        raise ValueError("must be above 0")
    return seconds


def _flag(text: str) -> float:
    return np.nan if (bit := parse_bit(text)) == MISSING else bit
