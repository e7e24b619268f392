"""A log file as one run of a site: the reader's result, less the readings that the site cannot use."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Flags
from isobit.estimator.errors import InputError
from isobit.estimator.site.screening import REASONS, Fault, fault_notices, faults
from isobit.estimator.site.site import Site
from isobit.estimator.tables import Log, read_log
from isobit.estimator.times import BAD_CLOCK, iso
from isobit.estimator.wording import counted, listed


def read_history(site: Site, path: Path) -> Log:
    return _of_one_era(_usable(site, read_log(path, site.sensors, site.settings), path), path)


def _usable(site: Site, log: Log, path: Path) -> Log:
    found = faults(site, log.readings)
    if (found == Fault.CANNOT_MOVE).any():
        raise InputError(f"{path}, row {log.rows[found.argmax()]}: {REASONS[Fault.CANNOT_MOVE]}")
    notices = [f"{path}: {notice}" for notice in fault_notices(site, log.readings, found)]
    if notices and found.all():
        raise InputError("; ".join(notices))
    return _only(log, found == Fault.NONE, *notices) if notices else log


def _of_one_era(log: Log, path: Path) -> Log:
    """One row dated 1970 would otherwise start the model then, and one dated 2099 would be the last field."""
    time = log.readings.time
    if not len(time) or np.ptp(time) <= BAD_CLOCK:
        return log
    ordered = np.sort(time)
    era = np.searchsorted(ordered[1:][np.diff(ordered) > BAD_CLOCK], time, "right")
    kept = era == np.bincount(era).argmax()
    if kept.all():
        return log
    rows = listed(
        [f"row {row} ({iso(when)})" for row, when in zip(log.rows[~kept], time[~kept], strict=True)], 3
    )
    count = counted(int((~kept).sum()), "reading")
    return _only(log, kept, f"{path}: left out {count} dated over ten years from the rest: {rows}")


def _only(log: Log, kept: Flags, *notices: str) -> Log:
    arrived = None if log.arrived is None else log.arrived[kept]
    return replace(
        log,
        readings=log.readings[kept],
        rows=log.rows[kept],
        arrived=arrived,
        notices=(*log.notices, *notices),
    )
