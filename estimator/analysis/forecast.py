"""The field some steps after a snapshot, if no more readings came."""

from dataclasses import replace

import numpy as np

from isobit.estimator.errors import InputError
from isobit.estimator.filters.coupled.model import Belief, ModalModel
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

_WIND_LEGS = 60
"""A changing wind is followed step by step, up to this many; beyond that it is sampled."""


def forecast(site: Site, snapshot: Snapshot, steps: int) -> Snapshot:
    if steps == 0:
        return snapshot
    time, transport = site.steps.time(snapshot.step + steps), site.shared(Transport)
    ahead = replace(snapshot, step=snapshot.step + steps, time=time, notices=(), outlook=None)
    if site.settings.estimator.method != "coupled":
        mean = transport.coast(snapshot.mean, time, steps)
    elif snapshot.outlook is None:
        raise InputError("a forecast can start only from the latest estimate")
    else:
        model = site.shared(ModalModel)
        belief, pace = Belief.unpacked(snapshot.outlook)
        legs = np.unique(np.linspace(0, steps, 2 if transport.is_steady else _WIND_LEGS).round().astype(int))
        for begin, end in zip(legs.tolist(), legs[1:].tolist(), strict=False):
            belief = model.predict(belief, pace, snapshot.step + begin + 1, end - begin)
        if site.settings.has_physics:
            mean = transport.coast(snapshot.mean, time, steps)
        else:
            mean = site.scales.initial + model.modes.field(belief.mean)
        ahead = replace(ahead, sd=model.sd(belief, pace))
    minimum = site.settings.field.minimum
    return replace(ahead, mean=mean if minimum is None else np.maximum(mean, minimum))
