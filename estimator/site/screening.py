"""Which readings a site cannot use, whatever their time of arrival."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tables.sensors import NOT_IN_SERVICE
from isobit.estimator.times import iso
from isobit.estimator.wording import counted, shown


class Fault(IntEnum):
    NONE = 0
    NOT_IN_SERVICE = 1
    BAD_VALUE = 2
    OUTSIDE = 3
    CANNOT_MOVE = 4


REASONS = {
    Fault.NOT_IN_SERVICE: "the sensor is not in service at that time",
    Fault.BAD_VALUE: "the value is not one that this kind of sensor sends",
    Fault.OUTSIDE: "its position is outside the domain, or lacks a coordinate",
    Fault.CANNOT_MOVE: 'it has a position of its own, which only [estimator] method = "coupled" takes',
}


def faults(site: Site, readings: Readings) -> Ints:
    """A `Fault` for each reading."""
    found = np.where(site.sensors.accepts(readings), Fault.NONE, Fault.BAD_VALUE).astype(np.int8)
    if readings.position is not None:
        rows = np.flatnonzero(~np.isnan(readings.position).all(axis=1))
        if site.settings.estimator.method == "coupled":
            found[rows[~site.domain.reaches(readings.position[rows])]] = Fault.OUTSIDE
        else:
            listed = site.sensors.nearest_span(readings.sensor[rows], readings.time[rows])
            away = (readings.position[rows] != site.sensors.spans.coordinates[listed]).any(axis=1)
            found[rows[away]] = Fault.CANNOT_MOVE
    if site.sensors.dated is not None:
        found[site.sensors.span_at(readings.sensor, readings.time) == NOT_IN_SERVICE] = Fault.NOT_IN_SERVICE
    return found


def fault_notices(site: Site, readings: Readings, found: Ints) -> Iterator[str]:
    for fault, reason in REASONS.items():
        if len(rows := np.flatnonzero(found == fault)):
            first = f"{shown(site.sensors.ids[readings.sensor[rows[0]]])} at {iso(readings.time[rows[0]])}"
            yield f"left out {counted(len(rows), 'reading')}, such as {first}: {reason}"
