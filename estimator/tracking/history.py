"""A log file as one run of a site: the reader's result, less the readings that the site cannot use."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from isobit.estimator.errors import InputError
from isobit.estimator.site.screening import REASONS, Fault, fault_notices, faults
from isobit.estimator.site.site import Site
from isobit.estimator.tables import Log, read_log
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.times import BAD_CLOCK, iso
from isobit.estimator.tracking.stray_times import stray_readings
from isobit.estimator.wording import counted, listed

_ROUNDING = 0.01
"""As a share of the sensors' extent: how far a log's copy of a position may be from the sensor table's."""


def read_history(site: Site, source: Path | Table) -> Log:
    """Raises InputError as `read_log` does, and if the site can use none of the readings."""
    log = read_log(source, site.sensors, site.settings)
    return _of_one_era(site, _usable(site, _with_true_positions(site, log)))


def _with_true_positions(site: Site, log: Log) -> Log:
    """Exports often repeat each sensor's fixed position, or have an x and y that are something else."""
    readings = log.readings
    if readings.position is None:
        return log
    position, placed = readings.position.copy(), ~np.isnan(readings.position).any(axis=1)
    if placed.sum() > 2 and site.domain.reaches(position[placed]).mean() < 0.1:
        notice = f"{log.name}: its positions are not used, as nearly all are outside the domain"
        return replace(log, readings=replace(readings, position=None), notices=(*log.notices, notice))
    listed_at, last = site.sensors.spans.coordinates, np.zeros((len(site.sensors.spans), 2))
    span = site.sensors.nearest_span(readings.sensor, readings.time)
    last[span] = position
    moves = np.bincount(span, (position != last[span]).any(axis=1), len(last)) > 0
    near = np.abs(last - listed_at).max(axis=1) <= _ROUNDING * np.ptp(listed_at, axis=0).max()
    position[(near & ~moves)[span]] = np.nan
    return replace(log, readings=replace(readings, position=None if np.isnan(position).all() else position))


def _usable(site: Site, log: Log) -> Log:
    found = faults(site, log.readings)
    if (found == Fault.CANNOT_MOVE).any():
        row = log.rows[(found == Fault.CANNOT_MOVE).argmax()]
        raise InputError(f"{log.name}, row {row}: {REASONS[Fault.CANNOT_MOVE]}")
    notices = list(fault_notices(site, log.readings, found))
    if notices and found.all():
        raise InputError(f"{log.name}: {'; '.join(notices)}")
    return log.only(found == Fault.NONE, *notices) if notices else log


def _of_one_era(site: Site, log: Log) -> Log:
    """One row dated 1970 would otherwise start the model then, and one dated 2036 would be the last field."""
    if site.settings.tables.stray_times == "keep":
        return log
    time, stray = log.readings.time, stray_readings(log.readings, site.sensors.on_change)
    if not stray.any():
        return log
    rows = [f"{log.place(reading)} ({iso(time[reading])})" for reading in np.flatnonzero(stray).tolist()]
    nearest = np.maximum(time[stray] - time[~stray].max(), time[~stray].min() - time[stray]).min()
    far = "over ten years" if nearest > BAD_CLOCK else f"{nearest / 86400:,.0f} days or more"
    return log.only(
        ~stray,
        f"left out {counted(len(rows), 'reading')} dated {far} from the rest: {listed(rows, 3)}; "
        'if the clock was right, set [tables] stray_times = "keep"',
    )
