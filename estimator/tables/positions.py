"""The two columns that say where a row is, and their units."""

import re
from dataclasses import dataclass

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.crs import LON_LAT, convert, in_degrees, metres_per_unit, on_earth
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.numbers import in_decimal_degrees
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown

_OTHER_HEADINGS = "for other headings, set [tables] x_column and y_column, or lon_column and lat_column"
_FOOT = "(ft|feet|foot)"
# Patterns for a heading's unit, less its spaces and punctuation.
_METRES = {
    "m|met(er|re)s?": 1.0,
    "km|kilomet(er|re)s?": 1000.0,
    "cm|centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    f"(i|intl?|international)?{_FOOT}(intl?)?": 0.3048,
    f"(uss?|s|(us)?survey){_FOOT}|{_FOOT}(us|(us)?survey)": 1200 / 3937,
    "in|inch(es)?": 0.0254,
    "yds?|yards?": 0.9144,
    "mi|miles?": 1609.344,
}
_DEGREES = re.compile(
    "°[ewns]?|dd|(dec(imal)?)?deg(rees?)?(east|north|[en])?|wgs84|lon(g|gitude)?|lat(itude)?"
)


@dataclass(frozen=True)
class Axes:
    columns: tuple[Column, Column]
    """As they are in the table."""
    in_degrees: bool
    crs: str | None
    """The site's."""
    notices: tuple[str, ...]
    scale: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, table: Table, settings: Settings, geographic: bool | None = None) -> "Axes":
        """A table with both x,y and lon,lat gives the site's kind, if `geographic` says which that is."""
        crs = settings.domain.crs
        has_xy, has_lon_lat = (all(map(table.find, pair)) for pair in (("x", "y"), ("lon", "lat")))
        if not (has_xy or has_lon_lat):
            raise table.lacks("x and y, or lon and lat, columns", f"; {_OTHER_HEADINGS}")
        if geographic is None:
            geographic = in_degrees(crs) if crs else settings.domain.outline is not None
        roles = ("lon", "lat") if has_lon_lat and (geographic or not has_xy) else ("x", "y")
        notices = [f"has both x,y and lon,lat; {','.join(roles)} are used"] if has_xy and has_lon_lat else []
        columns = table.need(roles[0]), table.need(roles[1])
        units = [re.sub(r"[^a-z\d°]", "", column.heading.unit) for column in columns]
        if roles[0] == "lon" or in_degrees(crs) or _are_degrees(columns, units):
            return cls(columns, True, crs, tuple(notices))
        scale, converted = _scale(columns, units, crs)
        return cls(columns, False, crs, (*notices, *converted), scale)

    @property
    def geographic(self) -> bool:
        """Whether the site's coordinates, which `to_site` gives, are lon,lat."""
        return self.in_degrees and (in_degrees(self.crs) or not on_earth(self.crs))

    def readable(self) -> list[Column]:
        return [in_decimal_degrees(column) if self.in_degrees else column for column in self.columns]

    def to_site(self, numbers: Floats, name: str) -> Floats:
        if self.geographic or not self.in_degrees:
            return numbers * self.scale
        try:
            return convert(numbers, LON_LAT, self.crs)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None


def _are_degrees(columns: tuple[Column, Column], units: list[str]) -> bool:
    """ "WGS 84" also begins the names of UTM's zones, so the numbers must agree."""
    large = re.compile(r"[+-]?\d{4}").match
    return any(map(_DEGREES.fullmatch, units)) and not any(c.where(large).any() for c in columns)


def _scale(
    columns: tuple[Column, Column], units: list[str], crs: str | None
) -> tuple[tuple[float, float], list[str]]:
    """What turns each column into the site's unit, and notices. A unit on one axis holds for both."""
    own = metres_per_unit(crs)
    stated = [next((m for name, m in _METRES.items() if re.fullmatch(name, unit)), None) for unit in units]
    ratios = np.array([metres or stated[0] or stated[1] or own for metres in stated]) / own
    # "ft" on a grid in survey feet means those.
    ratios[np.abs(ratios - 1) < 1e-5] = 1
    target, notices = "metres" if own == 1 else "the unit of the site's CRS", []
    for column, unit, metres, ratio in zip(columns, units, stated, ratios, strict=True):
        if ratio != 1:
            notices.append(f"column {shown(column.heading.text)} is converted to {target}")
        elif unit and not metres:
            notices.append(
                f"column {shown(column.heading.text)} names no known unit, and is taken as {target}"
            )
    return (float(ratios[0]), float(ratios[1])), notices
