"""Each sensor's state, from a snapshot and the sensor table, which live edits may have changed since."""

from math import isnan
from typing import Any

import numpy as np

from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot


def by_sensor(site: Site, snapshot: Snapshot | None, time: float) -> dict[str, Any]:
    """The snapshot's arrays by sensor, for the table in force at a time.

    A sensor that has been added, changed or retired since the snapshot has no reading yet.
    """
    sensors, every = site.sensors, np.arange(len(site.sensors))
    span = sensors.nearest_span(every, time)
    columns: dict[str, Any] = {
        "value": np.full(len(every), MISSING),
        "threshold": sensors.spans.threshold[span],
        "next_threshold": sensors.spans.threshold[span],
        "last_seen": np.full(len(every), np.nan),
        "status": np.full(len(every), STATUSES.index("silent")),
        "disagrees": np.zeros(len(every), bool),
        "places": site.domain.projection.to_coordinates(site.span_xy[span]),
    }
    if snapshot:
        known = every[: len(snapshot.value)]
        same = known[sensors.span_at(known, snapshot.time) == sensors.span_at(known, time)]
        for name, column in columns.items():
            if (values := getattr(snapshot, name)) is not None:
                rows = known if name == "last_seen" else same
                column[rows] = values[rows]
    return columns


def sensor_items(site: Site, snapshot: Snapshot | None, time: float) -> list[dict[str, Any]]:
    """As GET /sensors gives them, for every id."""
    table, state = site.sensors.at(time), by_sensor(site, snapshot, time)
    columns = {
        "id": table.ids,
        **dict(zip(table.axes, state["places"].T.tolist(), strict=True)),
        "threshold": state["threshold"].tolist(),
        "value": map(reading_value, state["value"].tolist()),
        "last_seen": [None if isnan(seen) else iso(seen) for seen in state["last_seen"].tolist()],
        "status": [STATUSES[status] for status in state["status"]],
        "disagrees": state["disagrees"].tolist(),
        "inverted": table.inverted.tolist(),
        "next_threshold": state["next_threshold"].tolist(),
        "kind": table.kind,
        "thresholds": [levels or None for levels in table.levels],
        "hysteresis": table.hysteresis.tolist(),
        "in_service": site.sensors.in_service(time).tolist(),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def reading_value(sent: float) -> float | None:
    """A whole number is written as one, since a bit is 1 and not 1.0."""
    return None if sent == MISSING else int(sent) if sent % 1 == 0 and abs(sent) < 2**53 else sent
