"""A zone over the period, as inline SVG."""

from datetime import datetime
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.report.compile import Report, ZoneReport
from isobit.estimator.report.markup import tag

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 720, 170, 44, 8, 150
_MOST_COLUMNS = 340
_KEY = (
    "The line is the mean, and the band runs from the lowest value to the highest. "
    "Limits are dashed, alerts are red bars, and gaps are grey."
)


def zone_chart(report: Report, zone: ZoneReport) -> Element:
    known = ~np.isnan(zone.values["mean"])
    if not known.any():
        return tag("figure")
    limits = [limit.rule.limit or 0.0 for limit in zone.limits]
    levels = _round_levels(np.r_[zone.values["min"][known], zone.values["max"][known], limits])

    def x(times: Floats | float) -> Floats:
        return np.asarray(np.interp(times, report.period, (_LEFT, _WIDTH - 1)).round(1))

    def y(values: Floats | float) -> Floats:
        return np.asarray(np.interp(values, levels[[0, -1]], (_BOTTOM, _TOP)).round(1))

    def bar(start: float, end: float, top: float, height: float, style: str) -> Element:
        width = f"{max(1.0, float(x(end) - x(start))):.1f}"
        return tag("rect", x=x(start), y=top, width=width, height=height, class_=style)

    def across(level: float, style: str) -> Element:
        return tag("path", d=f"M{_LEFT} {y(level)}H{_WIDTH}", class_=style)

    parts = [bar(*gap, _TOP, _BOTTOM - _TOP, "gap") for gap in zone.gaps]
    for level in levels.tolist():
        parts += [
            across(level, "grid"),
            tag("text", f"{level + 0:.6g}", x=_LEFT - 6, y=y(level) + 3, text_anchor="end"),
        ]
    times, values = report.times[known], {key: each[known] for key, each in zone.values.items()}
    for run in np.split(np.arange(len(times)), times.searchsorted([gap.end for gap in zone.gaps])):
        if len(run):
            # A long period is thinned, but keeps its extremes.
            firsts = np.arange(0, len(run), 1 + len(times) // _MOST_COLUMNS)
            xs, mean = x(times[run][firsts]), np.add.reduceat(values["mean"][run], firsts)
            top = _points(xs, y(np.maximum.reduceat(values["max"][run], firsts)))
            bottom = _points(xs, y(np.minimum.reduceat(values["min"][run], firsts)))
            parts.append(tag("polygon", points=" ".join(top + bottom[::-1]), class_="band"))
            line = _points(xs, y(mean / np.diff([*firsts, len(run)])))
            parts.append(tag("polyline", points=" ".join(line), class_="mean"))
    parts += [across(limit, "limit") for limit in limits]
    for alert in report.alerts:
        if alert.zone == zone.name:
            parts.append(bar(alert.since, alert.until or report.period.end, _BOTTOM + 1, 4, "alert"))
    timezone = ZoneInfo(report.site.settings.timezone)
    for time, anchor in zip(np.linspace(*report.period, 5), ("start", *["middle"] * 3, "end"), strict=True):
        label = datetime.fromtimestamp(time, timezone).strftime("%d %b %H:%M")
        parts.append(tag("text", label, x=x(time), y=_HEIGHT - 3, text_anchor=anchor))
    picture = tag(
        "svg", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label="The zone over time"
    )
    return tag("figure", picture, tag("figcaption", _KEY, class_="note"))


def _round_levels(values: Floats) -> Floats:
    """A few round levels, from under the least value to over the greatest."""
    low, high = float(values.min()), float(values.max())
    least = (high - low or abs(high) or 1) / 5
    power = 10 ** np.floor(np.log10(least))
    spacing = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)
    return np.asarray(np.arange(low // spacing, high // spacing + 2) * spacing)


def _points(xs: Floats, ys: Floats) -> list[str]:
    return [f"{x},{y}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True)]
