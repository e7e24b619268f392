"""Between the user's coordinates and metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import Floats

if TYPE_CHECKING:
    from pyproj import Proj


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant about `centre` (lon, lat), with x east and y north. With no centre, the identity."""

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
        """Longitudes run on past ±180° where the site crosses the antimeridian, so that shapes stay whole."""
        coordinates = self._convert(xy, inverse=True)
        if self.centre is not None:
            coordinates[:, 0] -= 360 * np.round((coordinates[:, 0] - self.centre[0]) / 360)
        return coordinates

    def _convert(self, points: ArrayLike, inverse: bool) -> Floats:
        pairs = np.asarray(points, np.float64).reshape(-1, 2)
        if self._proj is None:
            return pairs
        return np.column_stack(self._proj(*pairs.T.tolist(), inverse=inverse))

    @cached_property
    def _proj(self) -> "Proj | None":
        if self.centre is None:
            return None
        from pyproj import Proj  # Slow to load, and x,y sites never need it.

        return Proj(proj="aeqd", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")
