"""A report, or a list of alerts, as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.report.compile import Beyond, Report, ZoneReport
from isobit.estimator.tables import spreadsheet_text

Row = dict[str, str | float | None]
_COLUMNS = (
    *("record", "zone", "name", "sensor", "day", "since", "until", "state", "on", "limit", "of"),
    *("hours", "hours_low", "hours_high", "hours_unknown", "mean", "max", "min"),
    *("readings", "hours_ok", "hours_silent", "hours_suspect", "id", "message"),
)
_ALERT_COLUMNS = (
    "id",
    "name",
    "zone",
    "state",
    "since",
    "until",
    "sensor",
    "on",
    "limit",
    "probability",
    "message",
)


def write_table(report: Report) -> bytes:
    return _csv(_COLUMNS, _rows(report))


def write_alerts(alerts: Iterable[Alert]) -> bytes:
    """With the keys of GET /alerts as columns."""
    return _csv(_ALERT_COLUMNS, (alert.to_item() for alert in alerts))


def _rows(report: Report) -> Iterator[Row]:
    timezone = ZoneInfo(report.site.settings.timezone)

    def between(start: float | None, end: float | None) -> Row:
        times = {"since": start, "until": end}
        return {
            key: datetime.fromtimestamp(t, timezone).isoformat() for key, t in times.items() if t is not None
        }

    whole = between(*report.period)
    for zone in report.zones:
        if zone.values:
            yield {"record": "zone", "zone": zone.name, **whole, **zone.extremes()}
        for limit in zone.limits:
            yield {"record": "total", **whole, **_beyond(zone, limit, slice(None))}
    for zone in report.zones:
        for limit in zone.limits:
            for number, day in enumerate(report.days):
                yield {"record": "day", "day": str(day), **_beyond(zone, limit, slice(number, number + 1))}
    for alert in report.alerts:
        hours = report.seconds_firing(alert) / 3600
        yield {"record": "alert", **alert.to_item(), **between(alert.since, alert.until), "hours": hours}
    for zone in report.zones:
        for gap in zone.gaps:
            yield {"record": "gap", "zone": zone.name, **between(*gap), "hours": (gap.end - gap.start) / 3600}
    for sensor in report.sensors:
        row: Row = {"record": "sensor", "zone": ", ".join(sensor.zones), "sensor": sensor.id}
        row |= {"state": sensor.status, "readings": sensor.readings, **between(None, sensor.last_seen)}
        yield row | {f"hours_{status}": seconds / 3600 for status, seconds in sensor.seconds.items()}


def _beyond(zone: ZoneReport, limit: Beyond, days: slice) -> Row:
    rule = limit.rule
    row: Row = {
        "zone": zone.name,
        "name": rule.name,
        "on": rule.condition,
        "limit": rule.limit,
        "of": rule.of,
    }
    parts = {"": limit.expected, "_low": limit.low, "_high": limit.high, "_unknown": limit.unknown}
    return row | {f"hours{end}": round(float(np.sum(part[days])) / 3600, 6) for end, part in parts.items()}


def _csv(columns: Sequence[str], rows: Iterable[Row]) -> bytes:
    def cell(value: str | float | None) -> str:
        return "" if value is None else spreadsheet_text(value) if isinstance(value, str) else f"{value:.8g}"

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode()
