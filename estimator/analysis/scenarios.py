"""Draws from the field's joint distribution at one step."""

from functools import lru_cache

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.filters.coupled.model import BIAS_PERSISTENCE, Belief, ModalModel
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

_WAVES = 24
"""The detail that the modes cannot hold is drawn as a sum of so many plane waves."""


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
    modes, belief = site.shared(ModalModel).modes, Belief.unpacked(snapshot.outlook)[0]
    normals = _normals(len(modes) + 2 * _WAVES, (count + 1) // 2, seed)
    jitter = np.diag(1e-9 * belief.covariance.diagonal() + 1e-13 * belief.covariance.max())
    amplitudes = np.linalg.cholesky(belief.covariance + jitter) @ normals[: len(modes)]
    rows = modes.spread[nodes]
    used = np.unique(rows.indices)
    deviation = rows[:, used] @ (modes.coefficients[used] @ amplitudes)

    # The waves are as short as the last mode, so a zone's extreme does not depend on how fine the mesh is.
    angles = np.pi * np.arange(_WAVES) / _WAVES
    numbers = np.sqrt(max(modes.eigenvalues[-1], 0)) * (1 + np.arange(_WAVES) * 0.618 % 1)
    phases = (site.mesh.nodes[nodes] - site.mesh.nodes[0]) @ (numbers * [np.cos(angles), np.sin(angles)])
    detail = belief.unresolved + BIAS_PERSISTENCE * site.scales.detail_sd**2
    waves = np.hstack([wave(phases.astype(np.float32)) for wave in (np.cos, np.sin)])
    deviation += waves @ (np.sqrt(detail / _WAVES) * normals[len(modes) :])

    spread = np.sqrt(np.einsum("ij,ij->i", deviation, deviation) / deviation.shape[1])
    deviation *= (snapshot.sd[nodes] / np.maximum(spread, 1e-300))[:, None]
    draws = snapshot.mean[nodes, None] + np.hstack([deviation, -deviation])[:, :count]
    minimum = site.settings.field.minimum
    return np.asarray(draws if minimum is None else np.maximum(draws, minimum)).T


@lru_cache(maxsize=8)
def _normals(rows: int, columns: int, seed: int) -> Floats:
    return np.random.default_rng(seed).standard_normal((rows, columns))
