"""Tables of named positions."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.ids import parse_id
from isobit.estimator.tables.cells.numbers import has_digit, read_numbers
from isobit.estimator.tables.gis import is_layer
from isobit.estimator.tables.gis.points import layer_table
from isobit.estimator.tables.positions import Axes
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.headings import Heading
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.table import Table, read_table
from isobit.estimator.wording import shown

POINT_ROLES = ("id", "x", "y", "lon", "lat")
_MAX_ID = 200
_NO_DATA = (-9999, -32767, -32768, -99999, -999.9)


@dataclass(frozen=True, eq=False)
class Points:
    ids: tuple[str, ...]
    coordinates: Floats
    geographic: bool
    notices: tuple[str, ...] = field(default=(), kw_only=True)
    covariates: Floats | None = field(default=None, kw_only=True)
    """(points, k), by `[[covariate]]`; NaN where the table does not say. None if the site has none."""

    def __len__(self) -> int:
        return len(self.ids)


def read_points(path: Path, settings: Settings, geographic: bool | None = None) -> Points:
    """From a table or a GIS layer. `geographic` says whether the site is in lon,lat, if that is known."""
    table = point_table(path, settings, POINT_ROLES, "id,x,y", "points", geographic)
    return parse_points(table, settings, geographic=geographic)[0]


def point_table(
    path: Path,
    settings: Settings,
    roles: Collection[str],
    example: str,
    layer: str,
    geographic: bool | None = None,
) -> Table:
    """As `read_table` reads it, or a GIS layer: among several, the one called `layer`."""
    if is_layer(path):
        return layer_table(path, layer, settings.domain.crs, geographic)
    return read_table(Source.load(path), settings.tables, roles, example)


def parse_points(
    table: Table, settings: Settings, repeats: bool = False, geographic: bool | None = None
) -> tuple[Points, Table]:
    """Also gives the table without the rows that are no points: units, totals, notes and copies.

    With `repeats`, several rows may have one id.
    """
    table = table.with_chosen(settings.tables, (*POINT_ROLES, "threshold"))
    axes = Axes.of(table, settings, geographic)
    notices = list(axes.notices)
    table, skipped = _rows_with_positions(table, axes)
    notices += skipped
    ids = _ids(table, repeats)
    if table.guessed_encoding and (foreign := next((name for name in ids if not name.isascii()), None)):
        notices.append(f"read as Windows-1252; if {shown(foreign)} looks wrong, set [tables] encoding")

    axes = Axes.of(table, settings, geographic)
    numbers = np.column_stack([required_numbers(table, column, settings) for column in axes.readable()])
    if axes.in_degrees:
        _check_range(table, ids, numbers)
    told = tuple(f"{table.name}: {notice}" for notice in notices)
    coordinates, covariates = axes.to_site(numbers, table.name), _covariates(table, settings)
    return Points(ids, coordinates, axes.geographic, notices=told, covariates=covariates), table


def read_positions(table: Table, settings: Settings, geographic: bool) -> tuple[Floats, Floats | None]:
    """Every row's coordinates and covariates, NaN where they are blank. The rows need no ids."""
    axes, numbers = Axes.of(table, settings, geographic), []
    if axes.geographic != geographic:
        raise table.lacks(f"{'lon and lat' if geographic else 'x and y'} columns, as the sensors have")
    for column in axes.readable():
        axis, faults = read_numbers(table, column, settings.tables)
        table.refuse(faults)
        numbers.append(axis)
    return axes.to_site(np.column_stack(numbers), table.name), _covariates(table, settings)


def covariate_column(table: Table, name: str, settings: Settings) -> Floats | None:
    """NaN where a cell is blank or holds a code for no data. None if there is no such column."""
    found = [column for column in table.columns if column.heading.text == name]
    found = found or [column for column in table.columns if column.heading.key == Heading.of(name).key]
    # A Shapefile cuts its headings short.
    found = found or [column for column in table.columns if column.heading.text == name[:10]]
    if len(found) > 1:
        first, second = (shown(column.heading.text) for column in found[:2])
        raise InputError(f"{table.name}: both {first} and {second} could be the covariate {shown(name)}")
    if not found:
        return None
    numbers, faults = read_numbers(table, found[0], settings.tables)
    table.refuse(faults)
    return np.where(np.isin(numbers, _NO_DATA), np.nan, numbers)


def _covariates(table: Table, settings: Settings) -> Floats | None:
    found = [covariate_column(table, covariate.name, settings) for covariate in settings.covariate]
    blank = np.full(len(table.row_numbers), np.nan)
    return np.column_stack([blank if column is None else column for column in found]) if found else None


def required_numbers(table: Table, column: Column, settings: Settings) -> Floats:
    numbers, faults = read_numbers(table, column, settings.tables)
    blank = dict.fromkeys(np.flatnonzero(np.isnan(numbers)).tolist(), f"{column.heading.text} is missing")
    names = id_column(table)
    table.refuse({row: f"{reason} for {shown(names[row])}" for row, reason in (blank | faults).items()})
    return numbers


def id_column(table: Table) -> Column:
    """Here a plain `id` beats `sensor`, which may be the make. In a log, it may number the rows."""
    return next((column for column in table.columns if column.heading.key == "id"), None) or table.need("id")


def _rows_with_positions(table: Table, axes: Axes) -> tuple[Table, list[str]]:
    names, position = id_column(table), axes.columns
    numbers = [*position, *table.all("threshold")[:1]]
    other = ~np.any([column.where(has_digit) for column in numbers], axis=0)
    other |= names.where(re.compile(r"(?i)(grand )?total:?|sum|average").fullmatch)
    # A note in a first column that holds numbers.
    other |= names.equals("") & (np.sum([~column.equals("") for column in table.columns], axis=0) == 1)
    rows = list(zip(*(column.cells() for column in table.columns), strict=True))
    notices = [
        f"row {table.row_numbers[row]} is skipped: {shown(' '.join(filter(None, rows[row])))} is no position"
        for row in np.flatnonzero(other)[:5]
    ]
    if other.sum() > 5:
        notices.append(f"{other.sum() - 5:,} more rows are skipped")
    keep = np.zeros(len(rows), bool)
    keep[list({cells: row for row, cells in reversed(list(enumerate(rows)))}.values())] = True
    if not (keep & ~other).any():
        table.refuse({})
        raise InputError(f"{table.name}: has no row with a position")
    return table.only(keep & ~other), notices


def _ids(table: Table, repeats: bool) -> tuple[str, ...]:
    ids = tuple(map(parse_id, id_column(table).cells()))
    first_row: dict[str, int] = {}
    for row, name in enumerate(ids):
        if not 0 < len(name) <= _MAX_ID:
            raise table.error(row, f"the id must have 1 to {_MAX_ID} characters")
        if first_row.setdefault(name, row) != row and not repeats:
            raise table.error(row, f"id {shown(name)} is also in row {table.row_numbers[first_row[name]]}")
    return ids


def _check_range(table: Table, ids: tuple[str, ...], lon_lat: Floats) -> None:
    for row in np.flatnonzero((np.abs(lon_lat) > (360, 90)).any(axis=1))[:1].tolist():
        lon, lat = lon_lat[row]
        hint = "are lon and lat swapped?" if abs(lon) <= 90 and abs(lat) <= 360 else "for metres, use x and y"
        raise table.error(row, f"{shown(ids[row])} at lon {lon:g}, lat {lat:g} is not on Earth; {hint}")
