"""What has been learned, in the user's units."""

from typing import Any

import numpy as np

from isobit.estimator.filters.coupled.model import Z_90, interval
from isobit.estimator.filters.coupled.statistical.fitted import Fitted
from isobit.estimator.filters.coupled.statistical.priors import Priors
from isobit.estimator.filters.coupled.statistical.structure import variance
from isobit.estimator.site.site import Site


def summary(site: Site, priors: Priors, fitted: Fitted) -> dict[str, Any]:
    """The scales of the structure that has every part. Sizes are those at the field's usual level."""
    given, step, warp = site.settings.field, site.settings.step, fitted.warp
    scales, learned = fitted.structures[-1].scales, fitted.learned["lasting"]
    size, free = 1 / priors.unit(warp), priors.free("lasting", fitted.span)
    units = {"sd": (size, given.unit), "time": (step, "s"), "range": (1.0, "m")}

    def entry(value: float, log_sd: float, unit: str) -> dict[str, Any]:
        return interval(value, value * np.exp(-Z_90 * log_sd), value * np.exp(Z_90 * log_sd), unit)

    entries = {}
    for name in learned:
        factor, unit = units[name.rpartition("_")[2]]
        entries[name] = entry(scales[name] * factor, learned[name].log_sd * (name in free), unit)
    doubt = max((learned[name] for name in ("level_sd", "pattern_sd", "lasting_sd")), key=lambda e: e.value)
    entries = {"spread": entry(size * np.sqrt(variance(scales)), doubt.log_sd, given.unit), **entries}
    kept = {"spread": given.spread, "detail_sd": given.detail_sd, "noise_sd": site.settings.sensors.noise_sd}
    entries |= {name: entry(value, 0, given.unit) for name, value in kept.items() if value is not None}
    return {
        "scales": entries,
        "scale_known": fitted.span.is_known or given.spread is not None,
        "transform": "log" if warp.top else "linear",
        "log_shift": warp.width - warp.origin if warp.top else None,
        "cycle": "daily" if priors.period * step < 2 * 86_400 else "yearly",
    }
