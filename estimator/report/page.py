"""A report as one HTML page, with no scripts and nothing to fetch.

The page is built as a tree of elements, so that a name can never become markup.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.alerts.conditions import limit_in_words
from isobit.estimator.report.chart import zone_chart
from isobit.estimator.report.compile import TAIL, Beyond, Report, ZoneReport
from isobit.estimator.report.markup import Child, tag
from isobit.estimator.report.spans import Span
from isobit.estimator.wording import counted

_MOST_GAPS = 200
_BEYOND = ("Time beyond", "At least", "At most", "No data")
_METHOD = (
    "“Time beyond” adds up, step by step, the chance that the zone was beyond the limit. “At least” counts "
    f"the steps at which that chance was over {1 - TAIL:.0%}. “At most” counts those at which it was over "
    f"{TAIL:.0%}, and all the time with no data. The figures use every reading, however late it arrived. "
    "The alerts rest only on what had arrived at the time."
)


def write_page(report: Report) -> bytes:
    site = report.site
    title = f"{site.name}: {site.settings.field.quantity} report"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", files(__package__).joinpath("page.css").read_text(encoding="utf-8")),
    )
    body = tag("body", tag("h1", title), *_Sections(report).all())
    return (
        b"<!doctype html>\n" + tostring(tag("html", head, body, lang="en"), "unicode", method="html").encode()
    )


class _Sections:
    def __init__(self, report: Report) -> None:
        self._report, self._site = report, report.site
        self._timezone = ZoneInfo(report.site.settings.timezone)

    def all(self) -> Iterator[Element]:
        report, site = self._report, self._site
        facts = counted(len(site.sensors), "sensor"), counted(len(report.alerts), "alert")
        period = f"From {self._when(report.period.start)} to {self._when(report.period.end)}"
        yield tag("p", f"{period}, in the time zone {site.settings.timezone}. {', '.join(facts)}.")
        yield from self._limits()
        yield from self._alerts()
        yield from self._gaps()
        yield from (self._zone(zone) for zone in report.zones if zone.values)
        yield from self._sensors()

    def _limits(self) -> Iterator[Element]:
        yield tag("h2", "Time beyond each limit")
        rows = [
            [_name(zone.name), limit.rule.name, self._limit(limit), *_durations(limit, slice(None))]
            for zone in self._report.zones
            for limit in zone.limits
        ]
        none = "The site has no limits. Each [[alert]] with above or below adds one."
        yield _table(["Zone", "Alert", "Limit"], _BEYOND, rows, none)
        if rows:
            has_sd = self._site.settings.estimator.method == "coupled"
            no_sd = "This site's method gives no uncertainty, so each step counts in full or not at all."
            yield tag("p", _METHOD if has_sd else no_sd, class_="note")

    def _alerts(self) -> Iterator[Element]:
        yield tag("h2", "Alerts")
        rows = [
            [
                *(alert.name, _name(alert.zone), alert.message, self._when(alert.since)),
                "still firing" if alert.until is None else self._when(alert.until),
                _duration(self._report.seconds_firing(alert)),
            ]
            for alert in self._report.alerts
        ]
        yield _table(["Alert", "Zone", "Message"], ["Fired", "Resolved", "For"], rows, "No alert fired.")

    def _gaps(self) -> Iterator[Element]:
        yield tag("h2", "Gaps in the data")
        site, *zones = self._report.zones
        found: list[tuple[Span, str | None]] = [(gap, None) for gap in site.gaps]
        found += [(gap, zone.name) for zone in zones for gap in zone.gaps if gap not in site.gaps]
        longest = sorted(found, key=lambda each: each[0].start - each[0].end)[:_MOST_GAPS]
        rows = [
            [_name(name), self._when(gap.start), self._when(gap.end), _duration(gap.end - gap.start)]
            for gap, name in sorted(longest, key=lambda each: each[0])
        ]
        yield _table(["No working sensor was heard in"], ["From", "To", "For"], rows, "There were no gaps.")
        if len(found) > len(longest):
            yield tag("p", f"These are the longest of {len(found):,}. The CSV lists all.", class_="note")

    def _zone(self, zone: ZoneReport) -> Element:
        unit, words = self._site.settings.field.unit, {"mean": "Mean", "max": "highest", "min": "lowest"}
        known = [f"{words[key]} {value:.3g} {unit}".rstrip() for key, value in zone.extremes().items()]
        rows = [
            [str(day), limit.rule.name, *_durations(limit, slice(number, number + 1))]
            for number, day in enumerate(self._report.days)
            for limit in zone.limits
            if limit.high[number] >= 1
        ]
        parts = [tag("p", ", ".join(known) + "." if known else "No data."), zone_chart(self._report, zone)]
        if zone.limits:
            parts.append(_table(["Day", "Alert"], _BEYOND, rows, "It was within its limits on every day."))
        if 0 < len(rows) < len(zone.limits) * len(self._report.days):
            parts.append(tag("p", "Days within the limits are not listed.", class_="note"))
        return tag("section", tag("h2", _name(zone.name)), *parts)

    def _sensors(self) -> Iterator[Element]:
        yield tag("h2", "Sensors")
        rows = [
            [
                *(sensor.id, ", ".join(sensor.zones), sensor.status, f"{sensor.readings:,}"),
                *map(_duration, sensor.seconds.values()),
                "never" if sensor.last_seen is None else self._when(sensor.last_seen),
            ]
            for sensor in self._report.sensors
        ]
        figures = "Readings", "Working", "Silent", "Suspect", "Last heard"
        yield _table(["Sensor", "Zone", "At the end"], figures, rows, "")

    def _limit(self, limit: Beyond) -> str:
        return f"{'mean' if limit.rule.of == 'mean' else 'anywhere'} {limit_in_words(self._site, limit.rule)}"

    def _when(self, time: float) -> str:
        clock = "%H:%M" if self._site.steps.length % 60 == 0 else "%H:%M:%S"
        return datetime.fromtimestamp(time, self._timezone).strftime(f"%Y-%m-%d {clock}")


def _table(
    texts: Sequence[str], figures: Sequence[str], rows: Sequence[Sequence[Child]], if_empty: str
) -> Element:
    """Its columns of text, then its columns of figures."""

    def line(kind: str, cells: Iterable[Child]) -> Element:
        styles = [
            {} if column < len(texts) else {"class_": "figure"} for column in range(len(texts) + len(figures))
        ]
        return tag("tr", *(tag(kind, cell, **style) for cell, style in zip(cells, styles, strict=True)))

    if not rows:
        return tag("p", if_empty)
    return tag(
        "table", tag("thead", line("th", [*texts, *figures])), tag("tbody", *(line("td", r) for r in rows))
    )


def _durations(limit: Beyond, days: slice) -> list[str]:
    return [
        _duration(float(np.sum(part[days])))
        for part in (limit.expected, limit.low, limit.high, limit.unknown)
    ]


def _duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.0f} s" if seconds >= 0.5 else "0"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{count:,} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def _name(zone: str | None) -> str:
    return "The whole site" if zone is None else zone
