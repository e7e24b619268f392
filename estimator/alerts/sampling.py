"""Each zone's mean and extremes, as draws from the field's joint distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from isobit.estimator.analysis.scenarios import scenarios
from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.geometry.cover import cover
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

_CELLS_IN_ALL, _CELLS_IN_A_ZONE = 600, (8, 96)
"""The cost of a step is bounded by sampling each zone at a few points in each of so many cells."""
_VALUES_IN_ALL, _DRAWS = 300_000, (250, 1000)
_SEED = 0
"""The same at every step, so that a chance moves only when the estimate does."""


@dataclass(frozen=True, eq=False)
class ZoneDraws:
    """Each is (zones, draws). A method with no sd gives a single draw."""

    mean: Floats
    max: Floats
    min: Floats

    def chance(self, row: int, of: str, above: float | None, below: float | None) -> float:
        """That a zone is above or below a limit: its mean if `of` is "mean", or else any point of it."""
        values = (self.mean if of == "mean" else self.min if above is None else self.max)[row]
        return int(np.count_nonzero(values < below if above is None else values > above)) / len(values)


class ZoneSampler:
    """Its rows are the site's zones, and then the whole site if a rule on the field needs it.

    A zone is split into cells, and each cell is sampled at its centre and where the estimate is highest and
    lowest. So a hot spot counts however narrow it is.
    """

    def __init__(self, site: Site) -> None:
        shapes = {zone.name: zone.shape for zone in site.zones}
        whole = any(rule.zone is None and rule.on in (None, "source") for rule in site.settings.alert)
        self.rows: dict[str | None, int] = {name: row for row, name in enumerate([*shapes, *[None] * whole])}
        covers = [cover(site.mesh, shapes.get(name or "")) for name in self.rows]
        count = int(np.clip(_CELLS_IN_ALL // len(covers), *_CELLS_IN_A_ZONE))

        corners, centres, sizes, shares = [], [], [], []
        for part in covers:
            xy = part.corners @ site.mesh.nodes
            seeds = _spread_out(xy, count)
            nearest = KDTree(xy[seeds])
            cell = np.asarray(nearest.query(xy)[1])
            corners.append(part.corners[cell.argsort(kind="stable")])
            centres.append(part.corners[seeds])
            sizes.append(np.bincount(cell))
            areas = np.bincount(nearest.query(part.centroids @ site.mesh.nodes)[1], part.areas, len(seeds))
            shares.append(areas / areas.sum())
        self._corners, self._centres = csr_array(vstack(corners)), csr_array(vstack(centres))
        self._cell_sizes, self._cell_shares = np.concatenate(sizes), np.concatenate(shares)
        self._first_corners = np.cumsum(self._cell_sizes) - self._cell_sizes
        self._first_cells = np.cumsum([0, *map(len, sizes[:-1])])
        self._draws = int(np.clip(round(_VALUES_IN_ALL / (3 * len(self._cell_sizes)), -2), *_DRAWS))

        self.areas = np.array([part.areas.sum() for part in covers])
        self.integrals = csr_array(vstack([csr_array(part.areas[None]) @ part.centroids for part in covers]))
        """(zones, nodes): integrates a nodal field over each zone."""

    def average(self, field: Floats) -> Floats:
        """By zone: the exact mean of a nodal field."""
        return np.asarray(self.integrals @ field / self.areas)

    def draw(self, site: Site, snapshot: Snapshot) -> ZoneDraws:
        """Needs the snapshot's outlook, unless the method has no sd."""
        values = self._corners @ snapshot.mean
        extremes = [self._corners[self._highest(sign * values)] for sign in (1, -1)]
        points = csr_array(vstack([self._centres, *extremes]))
        nodes, columns = np.unique(points.indices, return_inverse=True)
        points = csr_array((points.data, columns, points.indptr), shape=(points.shape[0], len(nodes)))
        field = scenarios(site, snapshot, nodes, 1 if snapshot.sd is None else self._draws, _SEED)
        at_points = (points @ field.T).reshape(3, len(self._cell_sizes), -1)
        mean = np.add.reduceat(at_points[0] * self._cell_shares[:, None], self._first_cells)
        mean += (self.average(snapshot.mean) - mean.mean(axis=1))[:, None]
        return ZoneDraws(
            mean,
            np.maximum(np.maximum.reduceat(at_points.max(axis=0), self._first_cells), mean),
            np.minimum(np.minimum.reduceat(at_points.min(axis=0), self._first_cells), mean),
        )

    def _highest(self, values: Floats) -> Ints:
        """By cell: the corner with the highest value."""
        peaks = np.repeat(np.maximum.reduceat(values, self._first_corners), self._cell_sizes)
        corners = np.flatnonzero(values == peaks)
        return corners[corners.searchsorted(self._first_corners)]


def zone_sampler(site: Site) -> ZoneSampler:
    """Built once, however often the sensors are edited."""
    return (site.as_written or site).shared(ZoneSampler)


def _spread_out(xy: Floats, count: int) -> Ints:
    """Up to `count` of these points, each the farthest from those chosen before it."""
    places = xy @ [1, 1j]
    chosen = [int(np.abs(places - places.mean()).argmin())]
    distance = np.abs(places - places[chosen[0]])
    while len(chosen) < count and distance.max() > 0:
        chosen.append(int(distance.argmax()))
        np.minimum(distance, np.abs(places - places[chosen[-1]]), out=distance)
    return np.array(chosen)
