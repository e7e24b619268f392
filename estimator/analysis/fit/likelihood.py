"""How well a site's settings predict each reading from the steps before it."""

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.arrays import Floats
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.replay import replay, with_evidence


def one_step_costs(site: Site, readings: Readings, resolution: float) -> Floats:
    """By sensor: −ln P of its readings at its own place. A number counts as an interval this wide."""
    costs, before = np.zeros(len(site.sensors)), None
    for snapshot, evidence in with_evidence(site, readings, replay(site, readings)):
        counts = evidence.heard()[-1] & (evidence.places[-1] == site.domain.sensor_xy).all(axis=1)
        if before is not None and counts.any():
            expected = distribution(forecast(site, before, snapshot.step - before.step), site.sensor_weights)
            low, high, noise_sd = evidence.low[-1], evidence.high[-1], evidence.bits.noise.sd
            margin = resolution / 2 * (low == high)
            chance = expected.reading_exceedance(low - margin, noise_sd)
            chance -= expected.reading_exceedance(high + margin, noise_sd)
            costs -= counts * np.log(chance + tuning.FIT_LEAST_CHANCE)
        before = snapshot
    return costs
