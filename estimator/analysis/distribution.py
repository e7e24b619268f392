"""The distribution of the true value at nodes or points. Every interval and exceedance comes from here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.site.covariates import Locations
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.warp import Warp

_IDENTITY = Warp()
Where = Locations | csr_array | None
"""Points; their (points, nodes) weights alone, if no covariate is known there; or None for the nodes."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """One marginal distribution for each place."""

    centre: Floats
    """The mean of the latent value, which is normal, like `scatter` its sd."""
    scatter: Floats
    warp: Warp = _IDENTITY

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self.warp.moments(self.centre, self.scatter)

    @property
    def mean(self) -> Floats:
        return self._moments[0]

    @property
    def sd(self) -> Floats:
        return self._moments[1]

    def quantile(self, share: float) -> Floats:
        """The value that the truth is below with this chance."""
        return self.warp.value(self.centre + ndtri(share) * self.scatter)

    def exceedance(self, level: float | Floats) -> Floats:
        """The chance that the truth is above a level: one for all places, or one for each."""
        margin = self.centre - self.warp.latent(level)
        certain = np.where(margin > 0, np.inf, -np.inf)
        chance = ndtr(np.divide(margin, self.scatter, out=certain, where=self.scatter > 0))
        return np.where(self.warp.bounded & np.less(level, self.warp.origin), 1.0, chance)

    def reading_exceedance(self, level: Floats, noise_sd: Floats) -> Floats:
        """The chance that a sensor with this much noise reads above a level."""
        scatter = np.hypot(self.scatter, noise_sd * self.warp.slope(level))
        return np.asarray(ndtr((self.centre - self.warp.latent(level)) / scatter))

    def interval(self, share: float) -> tuple[Floats, Floats]:
        """The ends of the central interval that holds the truth with this chance."""
        if not 0 < share < 1:
            raise InputError(f"an interval is a share between 0 and 1, such as 0.9, not {share:g}")
        return self.quantile((1 - share) / 2), self.quantile((1 + share) / 2)


def weights_of(where: Locations | csr_array) -> csr_array:
    return where.weights if isinstance(where, Locations) else where


def moments(snapshot: Snapshot, where: Where = None) -> tuple[Floats, Floats | None]:
    """The mean and the sd. Every estimate at a point comes from here."""
    if where is None:
        return snapshot.mean, snapshot.sd
    if snapshot.latent:
        at_points = distribution(snapshot, where)
        return at_points.mean, at_points.sd
    weights = weights_of(where)
    return weights @ snapshot.mean, None if snapshot.sd is None else weights @ snapshot.sd


def distribution(snapshot: Snapshot, where: Where = None) -> Distribution:
    """Raises InputError if the snapshot's method gives no uncertainty."""
    if snapshot.latent:
        centre, scatter, warp, effects = snapshot.latent
        if where is not None:
            centre, scatter = weights_of(where) @ centre, weights_of(where) @ scatter
        if isinstance(where, Locations) and where.offsets.shape[1] == effects.shape[1]:
            # The point's own covariates take the place of the mesh's, and of the mesh's doubt of them.
            doubt = (where.covariate_sd**2 - where.mesh_sd**2) @ np.square(effects).sum(axis=0)
            variance = scatter**2 + doubt + where.offsets**2 @ effects[1] ** 2
            centre, scatter = (
                centre + where.offsets @ effects[0],
                np.sqrt(np.maximum(variance, scatter**2 / 100)),
            )
        return Distribution(centre, scatter, warp)
    mean, sd = moments(snapshot, where)
    if sd is None:
        raise InputError('a probability or an interval needs an sd, which only method = "coupled" gives')
    return Distribution(mean, sd)
