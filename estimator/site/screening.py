"""Which readings a site cannot use, whatever their time of arrival."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tables.sensors import NOT_IN_SERVICE
from isobit.estimator.times import iso
from isobit.estimator.wording import counted, shown

_WILD_SPREADS, _CODE_SPREADS = 1000, 4
"""How far beyond the table's thresholds a reading's own may lie. A steered one follows a leak a long way."""
_ERROR_CODES = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535, 3276.7, 3276.8, 6553.5, 655.35)
"""What loggers and 16-bit registers send for "no value", with either sign."""


class Fault(IntEnum):
    NONE = 0
    NOT_IN_SERVICE = 1
    BAD_VALUE = 2
    OUTSIDE = 3
    CANNOT_MOVE = 4
    WILD_THRESHOLD = 20


REASONS = {
    Fault.NOT_IN_SERVICE: "the sensor is not in service at that time",
    Fault.BAD_VALUE: "the value is not one that this kind of sensor sends",
    Fault.OUTSIDE: "its position is outside the domain, or lacks a coordinate",
    Fault.CANNOT_MOVE: 'it has a position of its own, which only [estimator] method = "coupled" takes',
    Fault.WILD_THRESHOLD: "its threshold is far outside the site's range, as a device's error code would be",
}


def faults(site: Site, readings: Readings) -> Ints:
    """A `Fault` for each reading."""
    found = np.where(site.sensors.accepts(readings), Fault.NONE, Fault.BAD_VALUE).astype(np.int8)
    found[wild_thresholds(site, readings)] = Fault.WILD_THRESHOLD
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


def is_error_code(values: Floats) -> Flags:
    return np.isin(np.abs(values), _ERROR_CODES)


def wild_thresholds(site: Site, readings: Readings) -> Flags:
    """Which readings carry a threshold that no sensor of this site can have had."""
    wild = ~np.isnan(readings.threshold)
    if wild.any():
        own, scales = readings.threshold[wild], site.scales
        levels = np.append(site.sensors.spans.all_thresholds, scales.initial)
        beyond, size = (
            np.maximum(levels.min() - own, own - levels.max()),
            max(scales.spread, scales.initial_sd),
        )
        is_code = (beyond > _CODE_SPREADS * size) & is_error_code(own)
        wild[wild] = (is_code | (beyond > _WILD_SPREADS * size)) & site.sensors.is_bit[readings.sensor[wild]]
    return wild


def fault_notices(site: Site, readings: Readings, found: Ints) -> Iterator[str]:
    for fault, reason in REASONS.items():
        if len(rows := np.flatnonzero(found == fault)):
            first = f"{shown(site.sensors.ids[readings.sensor[rows[0]]])} at {iso(readings.time[rows[0]])}"
            yield f"left out {counted(len(rows), 'reading')}, such as {first}: {reason}"
