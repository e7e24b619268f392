"""Between the user's coordinates, those of other files, and metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats
from isobit.estimator.crs import LON_LAT, convert, in_degrees, metres_per_unit, on_earth, parse_crs
from isobit.estimator.errors import InputError
from isobit.estimator.tables.gis import Layer

if TYPE_CHECKING:
    from pyproj import Proj

_MOST_DISTORTION = 0.02
"""UTM and national grids are true to well within this. Web Mercator is not, away from the equator."""


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant about `centre` (lon, lat), x east and y north. With none, a change of unit."""

    centre: tuple[float, float] | None = None
    crs: str | None = None
    """The system of an x,y site, if it is known."""

    @classmethod
    def around(cls, lon_lat: Floats) -> "Projection":
        """Centred on some points. Averaging directions keeps this right across the antimeridian."""
        lon, lat = np.radians(lon_lat).T
        x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        # Rounded, so that the order of the points cannot change the mesh.
        centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(3)
        return cls((float(centre[0]), float(centre[1])))

    @classmethod
    def of_grid(cls, crs: str | None, coordinates: Floats) -> "Projection":
        """For x,y near these coordinates. A system that distorts lengths there is projected anew."""
        if on_earth(crs):
            steps = np.median(coordinates, axis=0) + np.array([[0, 0], [1, 0], [0, 1]]) / metres_per_unit(crs)
            lon_lat = convert(steps, crs, LON_LAT)
            if np.isfinite(lon_lat).all():
                local = cls.around(lon_lat)
                origin, *ends = local.to_xy(lon_lat)
                if np.abs(np.linalg.svdvals(np.array(ends) - origin) - 1).max() > _MOST_DISTORTION:
                    return cls(local.centre, crs)
        return cls(None, crs)

    @property
    def geographic(self) -> bool:
        return self.centre is not None and self.crs is None

    @property
    def system(self) -> str | None:
        """The CRS of the user's coordinates."""
        return LON_LAT if self.geographic else self.crs

    @cached_property
    def unit(self) -> float:
        """Metres in one unit of x or y."""
        return metres_per_unit(self.crs)

    @property
    def unit_name(self) -> str:
        return (
            "°" if self.geographic else "m" if self.unit == 1 else parse_crs(self.crs).axis_info[0].unit_name
        )

    def rescaling(self) -> list[float]:
        """For a digest: how x,y differ from metres. Empty if they do not, or are lon,lat."""
        return (
            []
            if self.geographic or (self.unit == 1 and not self.centre)
            else [round(self.unit, 9), *(self.centre or ())]
        )

    def to_xy(self, coordinates: ArrayLike) -> Floats:
        pairs = np.asarray(coordinates, np.float64).reshape(-1, 2)
        if self.centre is None:
            return pairs * self.unit
        return np.column_stack(self._proj(*convert(pairs, self.system, LON_LAT).T.tolist()))

    def to_coordinates(self, xy: ArrayLike) -> Floats:
        pairs = np.asarray(xy, np.float64).reshape(-1, 2)
        if self.centre is None:
            return pairs / self.unit
        x, y = pairs.T.tolist()
        lon_lat = np.column_stack(self._proj(x, y, inverse=True))
        return self.unwrapped(convert(lon_lat, LON_LAT, self.system))

    def to_crs(self, xy: Floats, crs: str | None, name: str) -> Floats:
        """In the system of the file called `name`. One that states none is taken to be in the site's."""
        return _converted(self.to_coordinates(xy), self.system, crs or self.system, name)

    def crs_of(self, layer: Layer) -> str | None:
        """The system of a layer's coordinates, or None if they are to be taken as the site's own."""
        crs, coordinates = layer.crs(required=self.geographic), shapely.get_coordinates(layer.geometries)
        if self.geographic or (crs and not in_degrees(crs)):
            return crs
        # A GIS labels a floor plan as WGS 84 unless it is told otherwise.
        if not (np.abs(coordinates) <= (360, 90)).all():
            return None
        if on_earth(self.crs):
            return crs or (LON_LAT if parse_crs(self.crs).area_of_use else None)
        low, high = coordinates.min(axis=0), coordinates.max(axis=0)
        at_origin = np.maximum(low, -high).max() <= 0.15 * (high - low).max()
        return None if at_origin else crs

    def shape_from(self, crs: str | None, shape: BaseGeometry, name: str) -> BaseGeometry:
        """A shape from the file called `name`, in the user's coordinates."""
        if crs is None:
            return shape
        if in_degrees(crs) and on_earth(self.crs):
            shape = shapely.segmentize(shape, 0.05)
        shape = shapely.transform(shape, lambda points: _converted(points, crs, self.system, name))
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise InputError(f"{name}: has coordinates that its CRS, {parse_crs(crs).name}, cannot hold")
        return shape

    def unwrapped(self, coordinates: ArrayLike) -> Floats:
        """With longitudes that run on past ±180° where the site crosses it, so that shapes stay whole."""
        pairs = np.array(coordinates, np.float64).reshape(-1, 2)
        if self.centre is not None and self.geographic:
            pairs[:, 0] -= 360 * np.round((pairs[:, 0] - self.centre[0]) / 360)
        return pairs

    def shape_to_xy(self, shape: BaseGeometry) -> BaseGeometry:
        """Edges that are straight in lon,lat become curves, so they are cut short first."""
        if self.centre is not None:
            shape = shapely.segmentize(shape, 0.05 if self.geographic else 5000 / self.unit)
        return shapely.transform(shape, self.to_xy)

    def check(self, coordinates: ArrayLike, name: str) -> None:
        pairs = np.reshape(coordinates, (-1, 2))
        for x, y in pairs[~(np.abs(pairs) <= (360, 90)).all(axis=1)][:1] if self.geographic else ():
            raise InputError(
                f"{name}: ({x:.9g}, {y:.9g}) is not lon,lat, as the sensors are; "
                "set [domain] crs to its coordinate system"
            )

    @cached_property
    def _proj(self) -> "Proj":
        from pyproj import Proj  # Slow to load, and x,y sites never need it.

        assert self.centre is not None
        return Proj(proj="aeqd", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")


def _converted(coordinates: Floats, source: str | None, target: str | None, name: str) -> Floats:
    try:
        return convert(coordinates, source, target)
    except ValueError as error:
        raise InputError(
            f"{name}: {error}. If the sensors' x and y are degrees, name the columns lon and lat. "
            'If not, set [domain] crs to their system, or to "local" if every file is in the same metres'
        ) from None
