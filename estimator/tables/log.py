"""Logs of readings. Every row and column is used, or left out for a stated reason."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.logs.account import Account, Outcome
from isobit.estimator.tables.logs.entries import read_entries
from isobit.estimator.tables.logs.intervals import ends_as_readings
from isobit.estimator.tables.logs.layout import Context
from isobit.estimator.tables.logs.losses import doubts, place
from isobit.estimator.tables.logs.parts import read_parts
from isobit.estimator.tables.logs.verdicts import judge
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable


@dataclass(frozen=True, eq=False)
class Log:
    readings: Readings
    """In the file's order."""
    rows: Ints
    """By reading: its row number."""
    arrived: Floats | None
    """NaN where blank."""
    notices: tuple[str, ...]
    """They sum up `rejected`, among other things."""
    rejected: tuple[tuple[int, str], ...]
    """Row number and reason, for each reading that is bad or is from an unknown sensor."""
    name: str
    accounts: tuple[Account, ...]
    """One for each of its tables."""
    parts: Ints
    """By reading: its table, as a place in `accounts`."""

    def place(self, reading: int) -> str:
        """Its row, and its file if the log has several."""
        return place(self.accounts[self.parts[reading]].name, int(self.rows[reading]), self.name)

    def only(self, kept: Flags, *notices: str) -> "Log":
        """With some of the readings, and notices that say why the others are left out."""
        return replace(
            self,
            readings=self.readings[kept],
            rows=self.rows[kept],
            parts=self.parts[kept],
            arrived=None if self.arrived is None else self.arrived[kept],
            notices=(*self.notices, *(f"{self.name}: {notice}" for notice in notices)),
        )


def read_log(
    source: Path | bytes | Table, sensors: SensorTable, settings: Settings, name: str = "readings"
) -> Log:
    """Reads a log of any layout.

    Args:
        source: A file, a folder, an upload's bytes, or a table in memory.
        sensors: The site's sensors.
        settings: The site's settings, for `timezone` and `[tables]`.
        name: What messages call an upload.

    Raises:
        InputError: It can be read in more than one way, or much of it is bad. An upload with bad rows is
            no error, since its sender gets the reasons.
    """
    name = name if isinstance(source, bytes) else source.name if isinstance(source, Table) else str(source)
    context = Context(sensors, settings, name, is_upload=isinstance(source, bytes))
    parts = read_parts(source, context)
    entries = read_entries(parts.layouts, sensors, settings)
    verdicts = judge(entries, parts, context)
    kept = np.flatnonzero(verdicts.outcome == Outcome.READ)
    position = None if entries.position is None else entries.position[kept]
    readings = Readings.of(
        verdicts.sensor[kept], entries.time[kept], verdicts.value[kept], entries.threshold[kept], position
    )
    notices = [*verdicts.notices, *doubts(readings, sensors)]
    if entries.end is not None:
        heading = next(layout.ends[-1].heading.text for layout in parts.layouts if layout.ends)
        ended, ends = ends_as_readings(readings, entries.end[kept], heading, name, sensors, settings)
        kept, readings = np.append(kept, kept[ended]), Readings.join([readings, ends])
        if not sensors.on_change[ends.sensor].all():
            notices.append('a bit holds through its interval only if [sensors] reports = "change"')
    return Log(
        readings,
        entries.row_number[kept],
        None if entries.arrived is None else entries.arrived[kept],
        (*(f"{name}: {notice}" for notice in notices), *parts.notices()),
        verdicts.rejected,
        name,
        parts.accounts(verdicts.outcome, context),
        entries.part[kept],
    )
