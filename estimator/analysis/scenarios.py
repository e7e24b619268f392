"""Draws from the field's joint distribution at one step."""

from functools import lru_cache

import numpy as np

from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.arrays import Floats, Ints, unnest
from isobit.estimator.errors import InputError
from isobit.estimator.filters.coupled.stage import Stages
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot


def scenarios(site: Site, snapshot: Snapshot, nodes: Ints, count: int, seed: int) -> Floats:
    """Equally likely fields, given the readings so far.

    Args:
        site: The site that the snapshot is of.
        snapshot: A step's estimate, with its outlook. If it has no sd, every draw is its mean.
        nodes: The mesh nodes at which to give the field.
        count: How many draws to make. An even number is best, since they come in opposite pairs.
        seed: The same seed gives the same draws, whichever nodes are asked for.

    Returns:
        (count, nodes)

    Raises:
        InputError: The snapshot has no outlook, as those from the history have not.
    """
    if snapshot.sd is None:
        return np.tile(snapshot.mean[nodes], (count, 1))
    if snapshot.outlook is None:
        raise InputError("the joint distribution is kept only for the latest estimate")
    model = site.shared(Stages).model
    belief = model.load(unnest("belief", snapshot.outlook))
    deviation = model.draws(belief, nodes, lambda rows: _normals(rows, (count + 1) // 2, seed))
    # Each node gets its own marginal exactly, local events included.
    marginals = distribution(snapshot)
    spread = np.sqrt(np.einsum("ij,ij->i", deviation, deviation) / deviation.shape[1])
    deviation *= (marginals.scatter[nodes] / np.maximum(spread, 1e-300))[:, None]
    latent = marginals.centre[nodes, None] + np.hstack([deviation, -deviation])[:, :count]
    return (latent if snapshot.latent is None else marginals.warp.value(latent)).T


@lru_cache(maxsize=8)
def _normals(rows: int, columns: int, seed: int) -> Floats:
    return np.random.default_rng(seed).standard_normal((rows, columns))
