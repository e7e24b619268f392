"""What is known of a site's model: what has been learned, and whether the field has a scale at all."""

from typing import Any

import numpy as np

from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

UNKNOWN_SCALE = (
    "all sensors share one threshold, so the field's own scale is not known: "
    "trust the chance of exceeding that threshold, not the mean or the sd"
)
_SCALES = ("spread", "correlation_range", "noise_sd", "detail_sd")


def shared_threshold(site: Site) -> float | None:
    """The threshold, if every sensor in the table is a bit with the same one."""
    thresholds = site.sensors.spans.threshold
    return float(thresholds[0]) if np.ptp(thresholds) <= 1e-9 * abs(thresholds[0]) else None


def scale_known(site: Site, snapshot: Snapshot | None = None) -> bool:
    """Bits at one level look the same however far the field swings, unless the site file says how far."""
    if snapshot and snapshot.model and "scale_known" in snapshot.model:
        return bool(snapshot.model["scale_known"])
    settings = site.settings
    return shared_threshold(site) is None or settings.has_physics or settings.field.spread is not None


def learned(site: Site, snapshot: Snapshot | None) -> dict[str, Any]:
    """`Snapshot.model`, or the site's own scales before the first step and for a method that learns none."""
    fixed = {
        "scales": {name: {"value": getattr(site.scales, name)} for name in _SCALES},
        "physics": {"diffusivity": {"value": site.scales.diffusivity}} if site.settings.has_physics else {},
    }
    return {
        "physics": {},
        "covariates": {},
        **(snapshot.model if snapshot and snapshot.model else fixed),
        "scale_known": scale_known(site, snapshot),
        "shared_threshold": shared_threshold(site),
    }
