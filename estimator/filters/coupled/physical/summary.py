"""What has been learned of a site's physics and sources, in the user's units."""

from typing import Any

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.model import Z_90, Findings, interval
from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.coupled.physical.hypotheses import CLEAN, Hypotheses, Mixture
from isobit.estimator.site.site import Site


def findings(site: Site, dynamics: Dynamics, hypotheses: Hypotheses, mixture: Mixture) -> Findings:
    # Under the first hypothesis the errors are zero, whatever its state holds.
    weights, errors = mixture.weights[1:], mixture.means[1:, dynamics.errors]
    mean = weights @ errors
    within = mixture.shares[1:] @ mixture.covariances[1:].diagonal(axis1=1, axis2=2)[:, dynamics.errors]
    sd = np.sqrt(np.maximum(weights @ errors**2 - mean**2 + within, 0))
    physics = {}
    for name, error in zip(dynamics.parameters, (mean + Z_90 * sd * [[0], [-1], [1]]).T, strict=True):
        if name == "diffusivity":
            physics[name] = _with_unit(site.scales.diffusivity * np.exp(error), "m²/s")
        elif name == "decay_time":
            physics[name] = _with_unit((site.settings.field.decay_time or 0) / np.exp(error[[0, 2, 1]]), "s")
        elif name == "wind_speed":
            physics[name] = _with_unit(1 + error, "× the site's")
        else:
            physics[name] = _with_unit(np.degrees(np.arctan(error)), "° anticlockwise")
    noise = float(np.sqrt(mixture.shares @ hypotheses.variances))
    model = {
        "scales": {"process_noise_sd": {"value": noise, "unit": site.settings.field.unit}},
        "physics": physics,
        "chance_site_is_exact": float(mixture.weights[0]),
        "scale_known": True,
    }
    if not hypotheses.sources:
        return Findings(model)
    rates, covariance = mixture.with_source
    rate = np.array([rates[-1], np.sqrt(covariance[-1, -1] + (tuning.PLUME_ERROR * rates[-1]) ** 2)])
    chance = mixture.shares[-1] + mixture.weights[CLEAN - 1] * _has_plumes(
        dynamics, mixture, site.scales.spread
    )
    places = mixture.weights[CLEAN:] * (chance / mixture.shares[-1])
    return Findings(model, hypotheses.sources.by_node(places), rate)


def _has_plumes(dynamics: Dynamics, mixture: Mixture, spread: float) -> bool:
    """Whether the noisiest hypothesis holds high peaks over a field that is otherwise as the site says."""
    deviation = dynamics.modes.samples @ mixture.means[CLEAN - 1, dynamics.amplitudes]
    low, high = np.percentile(deviation, [5, 95])
    return bool(high > tuning.PLUME_CONTRAST * abs(low) + spread)


def _with_unit(values: Floats, unit: str) -> dict[str, Any]:
    value, low, high = values.tolist()
    return interval(value, low, high, unit)
