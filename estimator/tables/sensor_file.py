"""Reading the sensor table."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.errors import InputError
from isobit.estimator.kinds import KINDS
from isobit.estimator.readings import MISSING
from isobit.estimator.settings.site_file import NoiseName, Settings
from isobit.estimator.tables.cells.bits import BLANKS, parse_bit
from isobit.estimator.tables.cells.numbers import read_numbers
from isobit.estimator.tables.cells.times import read_times
from isobit.estimator.tables.cells.values import parse_value
from isobit.estimator.tables.gis import is_layer
from isobit.estimator.tables.gis.points import layer_table
from isobit.estimator.tables.points import POINT_ROLES, id_column, parse_points
from isobit.estimator.tables.positions import Axes
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.headings import Heading
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.table import Table, read_table
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.times import parse_duration
from isobit.estimator.wording import counted, listed, shown

_OPTIONAL = ("noise", "noise_sd", "reports", "expires", "inverted")
_COMMON_WORDS = ("kind", "thresholds", "hysteresis", "from", "until", "live_edit")
"""An inventory may use these headings for something else."""
_NOISES: tuple[str, ...] = get_args(NoiseName)
_MAX_LEVELS = 127


def read_sensors(path: Path, settings: Settings) -> SensorTable:
    if is_layer(path):
        return parse_sensors(layer_table(path, "sensors", settings.domain.crs), settings)
    return sensors_from(Source.load(path), settings)


def sensors_from(source: Source, settings: Settings, strict: bool = False) -> SensorTable:
    roles = (*POINT_ROLES, "threshold", *_OPTIONAL)
    return parse_sensors(read_table(source, settings.tables, roles, "id,x,y,threshold"), settings, strict)


def parse_sensors(table: Table, settings: Settings, strict: bool = False) -> SensorTable:
    """A filled cell in an optional column overrides the `[sensors]` key of that name.

    Unless `strict`, a table of plain bits may hold other things under `kind`, `from` and the like.
    """
    points, table = parse_points(table, settings, repeats=bool(table.all("from") or table.all("until")))
    cells = _Cells(table, settings)
    threshold = cells.numbers("threshold")
    cells.lenient = not strict and not np.isnan(threshold).any() and len(set(points.ids)) == len(points)
    plain = SensorTable.of(points.ids, points.coordinates, 0, settings.sensors, points.geographic)

    names = tuple(KINDS)
    kind = tuple(names[int(k)] for k in cells.parsed("kind", _kind, names.index(settings.sensors.kind)))
    has_one, has_many = (np.array([KINDS[k].column == c for k in kind]) for c in ("threshold", "thresholds"))
    has_any, levels = has_one | has_many, cells.levels()
    hysteresis = cells.numbers("hysteresis", lambda values: values < 0, "must not be below 0")
    cells.require("threshold", ~np.isnan(threshold), has_one)
    cells.require("thresholds", np.array(list(map(bool, levels))), has_many)
    cells.note_idle("hysteresis", (hysteresis > 0) & ~has_any)

    noise = cells.parsed("noise", partial(_choice, _NOISES), _NOISES.index(settings.sensors.noise))
    noise_sd = cells.numbers("noise_sd", lambda values: values <= 0, "must be above 0")
    start, until = _spans(table, points.ids, cells.times("from", -np.inf), cells.times("until", np.inf))
    spans = replace(
        plain,
        covariates=points.covariates,
        kind=kind,
        threshold=np.where(has_one, threshold, np.nan),
        levels=tuple(own if wanted else () for own, wanted in zip(levels, has_many, strict=True)),
        hysteresis=np.where(np.isnan(hysteresis), plain.hysteresis, hysteresis) * has_any,
        noise=tuple(_NOISES[int(index)] for index in noise),
        noise_sd=np.where(np.isnan(noise_sd), plain.noise_sd, noise_sd),
        on_change=cells.parsed("reports", partial(_choice, ("periodic", "change")), plain.on_change) == 1,
        expires=cells.parsed("expires", _expiry, plain.expires),
        inverted=(cells.parsed("inverted", _flag, plain.inverted) == 1) & has_any,
        start=start,
        until=until,
        live=cells.parsed("live_edit", _flag, 0) == 1,
    )
    used = [id_column(table), *Axes.of(table, settings).columns, *cells.used]
    covariates = {Heading.of(covariate.name).key for covariate in settings.covariate}
    used += [column for column in table.columns if column.heading.key in covariates]
    return replace(
        spans,
        notices=(*points.notices, *cells.notices, *table.misspelt(*_OPTIONAL, "hysteresis")),
        unused=tuple(c.heading.text for c in table.columns if c not in used and any(c.texts)),
    ).by_id()


class _Cells:
    """The optional columns of a table, each with its default where it is absent or blank."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self._table, self._settings = table, settings
        self._blank = np.full(len(table.row_numbers), np.nan)
        self.lenient = False
        """Whether a column named by one of `_COMMON_WORDS` is left out, if a cell of it makes no sense."""
        self.used: list[Column] = []
        self.notices: list[str] = []

    def parsed(self, role: str, parse: Callable[[str], float], default: ArrayLike) -> Floats:
        def read(column: Column) -> tuple[Floats, Faults]:
            values, faults = column.parse(lambda text: parse(text) if text else np.nan)
            return values, {row: f"{role}: {reason}" for row, reason in faults.items()}

        return self._read(role, read, default)

    def numbers(self, role: str, is_bad: Callable[[Floats], Flags] = np.isinf, reason: str = "") -> Floats:
        def read(column: Column) -> tuple[Floats, Faults]:
            values, faults = read_numbers(self._table, column, self._settings.tables)
            faults |= dict.fromkeys(np.flatnonzero(is_bad(values)).tolist(), f"{role} {reason}")
            return values, {row: f"{why} for {self._name(row)}" for row, why in faults.items()}

        return self._read(role, read, np.nan)

    def times(self, role: str, default: float) -> Floats:
        def read(column: Column) -> tuple[Floats, Faults]:
            filled = column.where(lambda text: text.casefold() not in BLANKS)
            values, rows = self._blank.copy(), np.flatnonzero(filled).tolist()
            if not rows:
                return values, {}
            if self._settings.step >= 60 and all(re.fullmatch(r"((19|20)\d\d)?", t) for t in column.texts):
                return values, {rows[0]: f"{role}: {shown(column[rows[0]])} is only a year"}
            values[filled], faults = read_times(self._table.only(filled), column.only(filled), self._settings)
            return np.rint(values * 1e6) / 1e6, {rows[row]: f"{role}: {why}" for row, why in faults.items()}

        return self._read(role, read, default)

    def levels(self) -> list[tuple[float, ...]]:
        found: list[tuple[float, ...]] = [()]

        def parse(text: str) -> int:
            found.append(_levels(text))
            return len(found) - 1

        return [found[int(index)] for index in self.parsed("thresholds", parse, 0)]

    def require(self, role: str, given: Flags, needed: Flags) -> None:
        if needed.any():
            heading = self._table.need(role).heading.text
            rows = np.flatnonzero(needed & ~given).tolist()
            self._table.refuse({row: f"{heading} is missing for {self._name(row)}" for row in rows})
        self.note_idle(role, given & ~needed)

    def note_idle(self, role: str, idle: Flags) -> None:
        if names := [self._name(row) for row in np.flatnonzero(idle).tolist()]:
            sensors = f"{counted(len(names), 'sensor')} of a kind that has none"
            self.notices.append(f"{self._table.name}: {role} is not used for {sensors}: {listed(names)}")

    def _read(self, role: str, read: Callable[[Column], tuple[Floats, Faults]], default: ArrayLike) -> Floats:
        values, may_skip = self._blank, self.lenient and role in _COMMON_WORDS
        try:
            if column := self._table.find(role):
                given, faults = read(column)
                self._table.refuse(faults)
                values = given
                self.used.append(column)
        except InputError as error:
            if not may_skip:
                raise
            self.notices.append(f"{error}, so the column {role!r} is not used")
        return np.where(np.isnan(values), default, values)

    def _name(self, row: int) -> str:
        return shown(id_column(self._table)[row])


def _spans(table: Table, ids: Sequence[str], start: Floats, until: Floats) -> tuple[Floats, Floats]:
    """A row with no `until` ends where its sensor's next begins."""
    table.refuse(dict.fromkeys(np.flatnonzero(until < start).tolist(), "until is before from"))
    rows = sorted(np.flatnonzero(start < until).tolist(), key=lambda row: (ids[row], start[row]))
    for row, later in pairwise(rows):
        if ids[row] != ids[later]:
            continue
        if until[row] == np.inf and start[row] < start[later]:
            until[row] = start[later]
        if until[row] > start[later]:
            reason = f"id {shown(ids[row])} is also in row {table.row_numbers[row]}, and their times overlap"
            raise table.error(later, reason)
    return start, until


def _choice(names: Sequence[str], text: str) -> int:
    if text.casefold() not in names:
        raise ValueError(f"{shown(text)} is not one of {', '.join(names)}")
    return names.index(text.casefold())


def _kind(text: str) -> int:
    return _choice(tuple(KINDS), "analogue" if text.casefold() == "analog" else text)


def _levels(text: str) -> tuple[float, ...]:
    if text.casefold() in BLANKS:
        return ()
    parts = re.split(r"\s*[;|]\s*|,?\s+", text.strip("[]() "))
    levels = tuple(level for level in map(parse_value, parts) if level is not None and level != MISSING)
    if len(levels) < len(parts) or any(low >= high for low, high in pairwise(levels)):
        raise ValueError(f"{shown(text)} is not rising numbers with spaces between")
    if re.fullmatch(r"[+-]?\d+,\d+", text):
        raise ValueError(f"{shown(text)} may be one number or two: use a decimal point, or a space")
    if len(levels) > _MAX_LEVELS:
        raise ValueError(f"has more than the limit of {_MAX_LEVELS} numbers")
    return levels


def _expiry(text: str) -> float:
    if (seconds := parse_duration(text[:40].replace(",", "."))) <= 0:
        raise ValueError("must be above 0")
    return seconds


def _flag(text: str) -> float:
    return np.nan if (bit := parse_bit(text)) == MISSING else bit
