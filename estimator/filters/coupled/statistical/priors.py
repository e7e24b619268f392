"""What the site file fixes, and what is believed of the other scales before any reading."""

from typing import NamedTuple

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.filters.coupled.statistical.record import Record
from isobit.estimator.filters.coupled.statistical.structure import Scales, variance
from isobit.estimator.site.scales import is_bunched
from isobit.estimator.site.site import Site
from isobit.estimator.warp import Warp

_DAY, _YEAR = 86_400, 365.2422 * 86_400
_SIZES = ("level_sd", "cycle_sd", "pattern_sd", "detail_sd", "lasting_sd", "bias_sd")


class Span(NamedTuple):
    """The usual range of the field, which sets the latent scale."""

    low: float
    high: float
    is_known: bool
    """False if it is only a convention, as when all sensors share one threshold."""


class Priors:
    def __init__(self, site: Site) -> None:
        self._site, self._given, step = site, site.settings.field, site.settings.step
        self.period = (_DAY if step <= _DAY / 4 else _YEAR) / step
        """Of the cycle, in steps."""
        self._founders = site.first_network or site.sensors
        self.thresholds = self._founders.all_thresholds

    def span(self, record: Record) -> Span:
        """Thresholds are taken to cover the usual range. Values that were measured or steered to widen it."""
        scales, levels = self._site.scales, self.thresholds
        if record:
            bounds = np.concatenate([each.table[:, :2] for each in record]).ravel()
            bounds = bounds[np.isfinite(bounds)]
            measured = np.concatenate([each.low[each.is_analogue] for each in record])
            if not len(measured) and (not len(levels) or is_bunched(levels, self._given)):
                measured = bounds[:0] if self._founders.hysteresis.any() else bounds
            if len(measured):
                usual = np.percentile(measured, [2, 98])
                levels = np.append(levels, usual if np.ptp(usual) else [measured.min(), measured.max()])
        if len(levels) and not is_bunched(levels, self._given):
            return Span(float(levels.min()), float(levels.max()), True)
        centre, half = (
            levels.mean() if len(levels) else scales.initial,
            tuning.THRESHOLD_SPAN / 2 * scales.spread,
        )
        return Span(float(centre - half), float(centre + half), False)

    def free(self, structure: str, span: Span) -> dict[str, tuple[float, float]]:
        """The scales to learn, each with its prior's median and the sd of its logarithm."""
        given, step = self._given, self._site.settings.step
        fixed = {
            "skew": not span.is_known or given.spread is not None,
            "cycle_sd": step > _YEAR / 4,
            "correlation_range": given.correlation_range is not None,
            "lasting_range": given.correlation_range is not None,
        }
        priors = tuning.STRUCTURES[structure]
        return {name: prior for name, prior in priors.items() if prior[1] and not fixed.get(name)}

    def warp(self, span: Span, skew: float) -> Warp:
        """The span's ends lie two spreads either side of the middle, and `initial` lies at 0."""
        given, (low, high, _) = self._given, span
        origin = low if given.minimum is None else given.minimum
        warp = Warp(origin, bounded=given.minimum is not None)
        if span.is_known and high > origin and skew > 0:
            warp = warp._replace(width=(high - origin) / skew, top=high - origin)
        ends = warp.latent(np.array([low, high]))
        spreads = (high - low) / given.spread if given.spread else tuning.THRESHOLD_SPAN
        gain = spreads / float(ends[1] - ends[0])
        middle = ends.mean() if given.initial is None else warp.latent(given.initial)
        return warp._replace(gain=gain, offset=-gain * float(middle))

    def scales(self, structure: str, learned: Scales, span: Span, warp: Warp) -> Scales:
        """All of a structure's scales, from the learned ones and the site file."""
        given, extent = self._given, self._site.scales.correlation_range / tuning.CORRELATION_RANGE
        scales = {name: median for name, (median, _) in tuning.STRUCTURES[structure].items()} | learned
        if self._site.settings.step > _YEAR / 4:
            scales["cycle_sd"] = 1e-3
        for name in scales.keys() & {"correlation_range", "lasting_range"}:
            scales[name] = given.correlation_range or scales[name] * extent
        sizes, kept = scales.keys() & _SIZES, 0.0
        if given.detail_sd is not None:
            details, kept = sizes & {"detail_sd", "bias_sd"}, given.detail_sd * self.unit(warp)
            factor, sizes = kept / np.hypot(scales["detail_sd"], scales.get("bias_sd", 0)), sizes - details
            scales |= {name: scales[name] * factor for name in details}
        if given.spread or not span.is_known:
            factor = np.sqrt(max(1 - kept**2, 0.1) / (variance(scales) - kept**2))
            scales |= {name: scales[name] * factor for name in sizes}
        middle = warp.latent(np.array(span[:2])).mean()
        return scales | {"usual_sd": float(np.hypot(tuning.USUAL_SD, middle))}

    def initial_sd(self, warp: Warp) -> float | None:
        return None if self._given.initial_sd is None else self._given.initial_sd * self.unit(warp)

    @staticmethod
    def unit(warp: Warp) -> float:
        """One of the user's units on the latent scale, at the field's usual level."""
        return float(warp.slope(warp.value(np.zeros(1)))[0]) if warp.top else warp.gain
