"""Sensors whose bit is known beforehand, and so tells nothing."""

from collections.abc import Iterator

import numpy as np

from isobit.estimator.analysis.learned import UNKNOWN_SCALE, scale_known, shared_threshold
from isobit.estimator.arrays import Flags
from isobit.estimator.site.site import Site
from isobit.estimator.wording import counted, listed, shown


def threshold_warnings(site: Site) -> Iterator[str]:
    sensors = site.sensors.spans
    low, high = _reach(site)
    noise_sd = np.nan_to_num(sensors.noise_sd, nan=site.scales.noise_sd)
    has_any, lowest = np.isfinite(sensors.thresholds[:, 0]), sensors.thresholds[:, 0]
    above = lowest > high + 2 * noise_sd
    below = np.nan_to_num(sensors.thresholds, posinf=-np.inf).max(axis=1) < low - 2 * noise_sd
    reasons = {
        f"cannot inform, as the field is not expected above {high:.4g}": above,
        f"cannot inform, as the field is not expected below {low:.4g}": below,
        "cannot inform, as a boundary fixes the value there": _on_fixed_boundary(site),
        "far from the rest may never be crossed": _far_from_others(site) & ~above & ~below,
    }
    for reason, chosen in reasons.items():
        if names := [
            f"{shown(sensors.ids[row])} ({lowest[row]:g})" for row in np.flatnonzero(chosen & has_any)
        ]:
            yield f"{counted(len(names), 'threshold')} {reason}: {listed(names)}"
    if not scale_known(site):
        yield UNKNOWN_SCALE
    elif len(sensors) > 1 and shared_threshold(site) is not None:
        yield "all sensors share one threshold: the bits show where the field is above it, but hardly how far"


def _reach(site: Site) -> tuple[float, float]:
    """Diffusion and wind make no new extremes: the start, the boundaries and the sources bound the field."""
    settings, scales, drivers = site.settings, site.scales, site.drivers
    field = settings.field
    if field.initial is None or not settings.has_physics:
        # The site file states no range, beyond a usual level and how far the field strays from it.
        stated = field.initial is not None and (field.initial_sd or field.spread)
        swing = 4 * np.hypot(field.initial_sd or field.spread or 0, field.spread or field.initial_sd or 0)
        levels = [scales.initial - swing, scales.initial + swing] if stated else [-np.inf, np.inf]
    else:
        levels = [scales.initial - 3 * scales.initial_sd, scales.initial + 3 * scales.initial_sd]
        inflows = list(drivers.sources)
        for boundary, series in zip(settings.boundary, drivers.boundaries, strict=True):
            if boundary.value is None:
                inflows.append(series)
            else:
                levels += [series.values.min(), series.values.max()]
        levels += [0.0] if field.decay_time else []
        levels += [np.inf] if field.unknown_source or any(s.values.max() > 0 for s in inflows) else []
        levels += [-np.inf] if any(series.values.min() < 0 for series in inflows) else []
    return max(min(levels), -np.inf if field.minimum is None else field.minimum), max(levels)


def _on_fixed_boundary(site: Site) -> Flags:
    fixed = np.zeros(len(site.mesh.nodes))
    for boundary, edges in zip(site.settings.boundary, site.domain.boundary_edges, strict=True):
        fixed[edges] += boundary.value is not None
    return np.asarray(site.mesh.locate(site.span_xy, np.inf)[0] @ fixed.clip(max=1) > 0.999)


def _far_from_others(site: Site) -> Flags:
    spans = site.sensors.spans
    if len(thresholds := spans.all_thresholds) < 5:
        return np.zeros(len(spans), bool)
    low, high = np.quantile(thresholds, 0.2, method="higher"), np.quantile(thresholds, 0.8, method="lower")
    fence = 5 * (high - low) if high > low else np.inf
    return np.asarray((spans.threshold < low - fence) | (spans.threshold > high + fence))
