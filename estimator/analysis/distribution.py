"""The distribution of the true value at nodes or points. Every interval and exceedance comes from here."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.site.covariates import Locations
from isobit.estimator.tracking.snapshot import Snapshot

Where = Locations | csr_array | None
"""Points; their (points, nodes) weights alone, if no covariate is known there; or None for the nodes."""


@dataclass(frozen=True, slots=True, eq=False)
class Distribution:
    """One marginal distribution for each place."""

    mean: Floats
    sd: Floats

    def quantile(self, share: float) -> Floats:
        """The value that the truth is below with this chance."""
        return np.asarray(self.mean + ndtri(share) * self.sd)

    def exceedance(self, level: float | Floats) -> Floats:
        """The chance that the truth is above a level: one for all places, or one for each."""
        certain = np.where(self.mean > level, np.inf, -np.inf)
        return np.asarray(ndtr(np.divide(self.mean - level, self.sd, out=certain, where=self.sd > 0)))

    def reading_exceedance(self, level: Floats, noise_sd: Floats) -> Floats:
        """The chance that a sensor with this much noise reads above a level."""
        return np.asarray(ndtr((self.mean - level) / np.hypot(self.sd, noise_sd)))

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
    weights = weights_of(where)
    return weights @ snapshot.mean, None if snapshot.sd is None else weights @ snapshot.sd


def distribution(snapshot: Snapshot, where: Where = None) -> Distribution:
    """Raises InputError if the snapshot's method gives no uncertainty."""
    mean, sd = moments(snapshot, where)
    if sd is None:
        raise InputError('a probability or an interval needs an sd, which only method = "coupled" gives')
    return Distribution(mean, sd)
