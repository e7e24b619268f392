"""A GIS layer: a table with a geometry in each row."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.crs import parse_crs
from isobit.estimator.errors import InputError
from isobit.estimator.wording import shown


@dataclass(frozen=True, eq=False)
class Layer:
    name: str
    """For messages."""
    geometries: list[BaseGeometry]
    """As drawn, valid or not. Empty for a feature that has none."""
    attributes: dict[str, list[str]]
    """By heading: a text for each feature, or ""."""
    stated_crs: str | None
    implies_lon_lat: bool = False
    """Whether its format means WGS 84 where no system is stated."""

    def crs(self, required: bool = False) -> str | None:
        """None if the file states none, or, unless it is `required`, one that is not known."""
        if self.stated_crs is None:
            return None
        try:
            name = parse_crs(self.stated_crs).name
        except ValueError:
            if required:
                raise InputError(
                    f"{self.name}: unknown crs {shown(self.stated_crs)}; export it as WGS 84"
                ) from None
            return None
        return None if name.startswith("Undefined") else self.stated_crs


def parts_of(geometry: BaseGeometry, kind: type[BaseGeometry]) -> list[BaseGeometry]:
    """The points, lines or polygons within any collections."""
    if isinstance(geometry, shapely.geometry.base.BaseMultipartGeometry):
        return [found for part in geometry.geoms for found in parts_of(part, kind)]
    return [geometry] if isinstance(geometry, kind) and not geometry.is_empty else []


def as_text(value: object) -> str:
    """An attribute as a table's cell. A whole number stored as a real one loses its ".0", as ids must."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None or str(value) == "NaT" else str(value).strip()
