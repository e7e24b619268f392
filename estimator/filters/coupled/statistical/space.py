"""Places, and how alike the field is at two of them. Likeness follows the domain, and stops at walls."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.geometry.places import spread_out
from isobit.estimator.physics.modes import site_modes
from isobit.estimator.site.site import Site

_MOST_MAP_PLACES = 5000


class Places(NamedTuple):
    xy: Floats
    modes: Floats
    """(places, modes): the mesh's Laplacian modes there."""
    covariates: Floats
    """(places, covariates), in sds of their scatter over the sensors."""

    def take(self, rows: Ints | slice) -> "Places":
        return Places(self.xy[rows], self.modes[rows], self.covariates[rows])


class Space:
    def __init__(self, site: Site) -> None:
        self._site, self.modes = site, site.shared(site_modes)
        self._area = float(site.mesh.areas.sum())
        self.founders = np.arange(len(site.sensors))
        """The sensors that shaped the mesh. Later ones must change nothing until they are heard."""
        if site.first_network is not None:
            self.founders = np.unique([site.sensors.rows[name] for name in site.first_network.ids])
        known = site.covariates.at_sensors[self.founders]
        self._centre = known.mean(axis=0)
        self.covariate_unit = np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), np.inf)
        self.sensors = Places(
            site.domain.sensor_xy,
            self.modes.at(site.sensor_weights),
            self.standard(site.covariates.at_sensors),
        )
        xy = np.unique(site.domain.sensor_xy[self.founders], axis=0)
        widest = np.sqrt(self._area / max(len(xy), 16))
        self.spacing = min(float(np.median(KDTree(xy).query(xy, [2])[0])), widest)
        self.most_anchors = min(max(len(xy) + 32, 96), tuning.MOST_ANCHORS)

        nodes, covariates = site.mesh.nodes, self.standard(site.covariates.at_nodes)
        self.node_covariates = covariates
        self.is_coarse = len(nodes) > _MOST_MAP_PLACES
        """Whether the pattern is drawn on the modes' coarse cells, and spread from there to the nodes."""
        if self.is_coarse:
            cells = diags_array(1 / self.modes.spread.sum(axis=0)) @ self.modes.spread.T
            self.map = Places(cells @ nodes, self.modes.samples, cells @ covariates)
        else:
            self.map = Places(nodes, self.modes.spread @ self.modes.coefficients, covariates)

    def standard(self, covariates: Floats) -> Floats:
        return np.asarray((covariates - self._centre) / self.covariate_unit)

    def modes_at(self, xy: Floats) -> Floats:
        return self.modes.at(self._site.mesh.locate(xy, np.inf)[0])

    def at(self, xy: Floats, sensor: Ints) -> Places:
        """Where these sensors were. One at its place in the table has the table's covariates."""
        places = self.sensors.take(sensor)
        if (away := (xy != places.xy).any(axis=1)).any():
            weights = self._site.mesh.locate(xy[away], np.inf)[0]
            places.xy[away], places.modes[away] = xy[away], self.modes.at(weights)
            places.covariates[away] = self.standard(
                self._site.covariates.locate(weights, xy[away]).covariates
            )
        return places

    def distinct(self, xy: Floats, sensor: Ints, most: int) -> tuple[Places, int, Ints]:
        """The distinct places, with the anchors first; how many are anchors; and the row of each of `xy`."""
        _, first, row = np.unique(xy @ [1, 1j], return_index=True, return_inverse=True)
        order = np.arange(len(first))
        if len(first) > most:
            anchors = spread_out(xy[first], most)
            order = np.concatenate([anchors, np.setdiff1d(order, anchors)])
        first = first[order]
        return self.at(xy[first], sensor[first]), min(len(first), most), np.argsort(order)[row]

    def spectrum(self, reach: float) -> tuple[Floats, float]:
        """A Matérn field's variance by mode, a power of κ² + μ, and the share that the modes hold."""
        eigenvalues, levels = self.modes.eigenvalues, len(self.modes.level_areas)
        power, kappa_squared = tuning.MATERN_POWER, 8 / reach**2
        variances = (1 + eigenvalues / kappa_squared) ** -power
        # What is common to a whole part is the level's to hold.
        variances[:levels] = variances[min(levels, len(variances) - 1)]
        # By Weyl's law the modes left out lie evenly, area / 4π of them to each unit of μ.
        beyond = self._area / (4 * np.pi) * (kappa_squared + eigenvalues[-1]) * variances[-1] / (power - 1)
        return variances, float(variances.sum() / (variances.sum() + beyond))


class Kernel:
    """Covariances between some places and the anchors."""

    def __init__(self, space: Space, places: Places, anchors: Places) -> None:
        self.places, self.anchors, self._space = places, anchors, space
        apart = cdist(places.xy, anchors.xy) / (tuning.DETAIL_LENGTH * space.spacing)
        self._near = np.where(apart > 0, tuning.DETAIL_SHARED * np.exp(-apart), 1)
        self._known: dict[float, tuple[Floats, float]] = {}

    def covariance(self, reach: float, smooth_sd: float, detail_sd: float) -> Floats:
        """(places, anchors), of a pattern with this correlation range, and of its short-range detail."""
        if reach not in self._known:
            variances, held = self._space.spectrum(reach)
            here, there = (each.modes * np.sqrt(variances) for each in (self.places, self.anchors))
            here, there = (each / np.sqrt(np.vecdot(each, each))[:, None] for each in (here, there))
            self._known[reach] = here @ there.T, held
        correlation, held = self._known[reach]
        smooth = held * smooth_sd**2
        return correlation * (smooth + (smooth_sd**2 - smooth + detail_sd**2) * self._near)
