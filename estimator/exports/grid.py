"""A regular grid over a site, in the site's own coordinates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import vstack

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.exports.variables import Extras
from isobit.estimator.site.covariates import Locations
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.wording import distance

_MOST_CELLS = 10_000_000
_MOST_DEFAULT_CELLS = 1_000_000
_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Grid:
    x: Floats
    """Cell centres, rising: x or longitude."""
    y: Floats
    cell: tuple[float, float]
    """Width and height."""
    inside: Ints
    """The cells whose centre is in the domain, counted along x first."""
    locations: Locations

    @classmethod
    def over(cls, site: Site, resolution: float | None = None) -> "Grid":
        """Cells about `resolution` metres square, with edges at whole multiples of their size.

        Raises:
            InputError: if that gives too many cells, or none in the domain.
        """
        projection, nodes = site.domain.projection, site.domain.coordinates
        low, high = nodes.min(axis=0), nodes.max(axis=0)
        if resolution is None:
            fewest = np.sqrt(np.ptp(site.mesh.nodes, axis=0).prod() / _MOST_DEFAULT_CELLS)
            resolution = _round_down(max(site.mesh.size * 0.7, fewest * 2.5))
        if not 0 < resolution < np.inf:
            raise InputError(f"the resolution must be a number of metres above 0, not {resolution}")
        cell = np.full(2, resolution / projection.unit)
        if projection.centre is not None:
            middle, *ends = projection.to_xy((low + high) / 2 + np.array([[0, 0], [1e-4, 0], [0, 1e-4]]))
            metres = np.hypot(*(np.array(ends) - middle).T) / 1e-4
            cell = np.array([float(f"{size:.3g}") for size in resolution / metres])
        first = np.floor(low / cell + 1e-6)
        counts = np.maximum(np.ceil(high / cell - 1e-6) - first, 1)
        if counts.prod() > _MOST_CELLS:
            raise InputError(
                f"a resolution of {distance(resolution)} gives {counts.prod():,.0f} cells, and the limit is "
                f"{_MOST_CELLS:,}; the resolution is in metres on every site"
            )
        x, y = ((first[axis] + np.arange(counts[axis]) + 0.5) * cell[axis] for axis in range(2))
        xy = projection.to_xy(np.stack(np.meshgrid(x, y), axis=-1))
        parts = [site.mesh.locate(xy[start : start + _AT_ONCE])[0] for start in range(0, len(xy), _AT_ONCE)]
        weights = vstack(parts, format="csr")
        if not len(inside := np.flatnonzero(np.diff(weights.indptr))):
            raise InputError(f"at a resolution of {distance(resolution)}, no cell's centre is in the domain")
        return cls(x, y, (cell[0], cell[1]), inside, site.covariates.locate(weights[inside], xy[inside]))

    def maps(self, snapshot: Snapshot, extras: Extras) -> dict[str, NDArray[np.float64]]:
        """By name: (y, x) values at the cells' centres, and NaN outside the domain."""
        maps = {}
        for name, values in extras.values(snapshot, self.locations).items():
            if values is not None:
                maps[name] = np.full((len(self.y), len(self.x)), np.nan)
                maps[name].flat[self.inside] = values
        return maps


def _round_down(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(number))
    return float(max(step for step in (1, 2, 5) if step * power <= number * 1.001) * power)
