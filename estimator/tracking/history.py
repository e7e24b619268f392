"""A log file as one run of a site: the reader's result, less the rows of a clock that was never set."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from isobit.estimator.site.site import Site
from isobit.estimator.tables import Log, read_log
from isobit.estimator.times import BAD_CLOCK, iso
from isobit.estimator.wording import counted, listed


def read_history(site: Site, path: Path) -> Log:
    """One row dated 1970 would otherwise start the model then, and one dated 2099 would be the last field."""
    log = read_log(path, site.sensors, site.settings)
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
    notice = f"{path}: left out {count} dated over ten years from the rest: {rows}"
    arrived = None if log.arrived is None else log.arrived[kept]
    return replace(
        log, readings=log.readings[kept], rows=log.rows[kept], arrived=arrived, notices=(*log.notices, notice)
    )
