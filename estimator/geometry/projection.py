"""Between the user's coordinates and metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError

if TYPE_CHECKING:
    from pyproj import Proj


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant about `centre` (lon, lat), x east and y north. With no centre, the identity."""

    centre: tuple[float, float] | None = None

    @classmethod
    def around(cls, lon_lat: Floats) -> "Projection":
        """Centred on some points. Averaging directions keeps this right across the antimeridian."""
        lon, lat = np.radians(lon_lat).T
        x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        # Rounded, so that the order of the points cannot change the mesh.
        centre = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(3)
        return cls((float(centre[0]), float(centre[1])))

    @property
    def geographic(self) -> bool:
        return self.centre is not None

    def to_xy(self, coordinates: ArrayLike) -> Floats:
        return self._convert(coordinates, inverse=False)

    def to_coordinates(self, xy: ArrayLike) -> Floats:
        return self.unwrapped(self._convert(xy, inverse=True))

    def to_crs(self, xy: Floats, crs: str | None, name: str) -> Floats:
        """In the system of the file called `name`. One that states none is taken to be in the site's."""
        from pyproj import CRS, Transformer

        coordinates = self.to_coordinates(xy)
        if crs is None:
            return coordinates
        target = CRS(crs)
        if self.geographic and not target.is_engineering:
            transformer = Transformer.from_crs("OGC:CRS84", target, always_xy=True)
            return np.column_stack(transformer.transform(*coordinates.T.tolist()))
        if self.geographic or target.is_geographic:
            raise InputError(f"{name}: its CRS, {target.name}, cannot be related to the site's coordinates")
        return np.asarray(coordinates / target.axis_info[0].unit_conversion_factor)

    def unwrapped(self, coordinates: ArrayLike) -> Floats:
        """With longitudes that run on past ±180° where the site crosses it, so that shapes stay whole."""
        pairs = np.array(coordinates, np.float64).reshape(-1, 2)
        if self.centre is not None:
            pairs[:, 0] -= 360 * np.round((pairs[:, 0] - self.centre[0]) / 360)
        return pairs

    def shape_to_xy(self, shape: BaseGeometry) -> BaseGeometry:
        """Edges that are straight in lon,lat become curves, so they are cut short first."""
        if self.centre is None:
            return shape
        return shapely.transform(shapely.segmentize(shape, 0.05), self.to_xy)

    def check(self, coordinates: ArrayLike, name: str) -> None:
        pairs = np.reshape(coordinates, (-1, 2))
        for x, y in pairs[~(np.abs(pairs) <= (360, 90)).all(axis=1)][:1] if self.geographic else ():
            raise InputError(f"{name}: ({x:.9g}, {y:.9g}) is not lon,lat, as the sensors are")

    def _convert(self, points: ArrayLike, inverse: bool) -> Floats:
        pairs = np.asarray(points, np.float64).reshape(-1, 2)
        if self._proj is None:
            return pairs
        first, second = pairs.T.tolist()
        return np.column_stack(self._proj(first, second, inverse=inverse))

    @cached_property
    def _proj(self) -> "Proj | None":
        if self.centre is None:
            return None
        from pyproj import Proj  # Slow to load, and x,y sites never need it.

        return Proj(proj="aeqd", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")
