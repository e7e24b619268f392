"""Carrying on from a state of the first release, whose model had fixed scales and lived in modes."""

import numpy as np

from isobit.estimator.arrays import State
from isobit.estimator.filters.coupled.faults import Watch
from isobit.estimator.filters.coupled.stage import Stage, Stages
from isobit.estimator.site.site import Site


def from_release(site: Site, stages: Stages, state: State) -> Stage:
    """Its arrival cost becomes the prior, and the window's readings are then filtered afresh."""
    if not state["heard"]:
        return stages.first
    has_moved = np.isfinite(state["turned_at"])
    watch = Watch.of(len(site.sensors), {"suspect": state["suspect"], "moves": has_moved})
    step = max(int(state["first"]), int(state["closed"]) - site.horizon)
    belief = stages.model.seeded(step, state["mean"], state["covariance"])
    return stages.first._replace(belief=belief, watch=watch)
