"""Logs of readings. Every row and column is used, or left out for a stated reason."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import Readings
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.logs.account import Account, Outcome, account_of
from isobit.estimator.tables.logs.entries import Entries, read_entries
from isobit.estimator.tables.logs.fields import Fields
from isobit.estimator.tables.logs.intervals import ends_as_readings
from isobit.estimator.tables.logs.layout import Context, Layout
from isobit.estimator.tables.logs.losses import check_losses, doubts, losses, place
from isobit.estimator.tables.logs.parts import read_parts
from isobit.estimator.tables.logs.values import read_values
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.wording import listed, shown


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
    layouts = parts.layouts
    entries = read_entries(layouts, sensors, settings)
    sensor, notices = _identify(entries.names, sensors)
    elsewhere = _of_other_fields(entries, layouts, sensor, context)
    value, faults, implied = read_values(entries, layouts, sensor, (sensor >= 0) & ~elsewhere, context)
    faults = (
        dict.fromkeys(np.flatnonzero(entries.names.equals("")).tolist(), "names no sensor")
        | faults
        | entries.faults
    )

    outcome = np.zeros(len(sensor), np.int8)
    outcome[list(faults)] = Outcome.BAD
    outcome[elsewhere] = Outcome.OTHER_FIELDS
    outcome[(sensor < 0) & ~entries.names.equals("")] = Outcome.OTHER_SENSORS
    bad = [(each.table.name, *row) for each in layouts for row in each.table.unreadable.items()] + parts.lost
    bad += [
        (layouts[entries.part[entry]].table.name, int(entries.row_number[entry]), faults[entry])
        for entry in np.flatnonzero(outcome == Outcome.BAD).tolist()
    ]
    bad.sort()
    strangers, unknown = _strangers(entries, outcome == Outcome.OTHER_SENSORS)
    fields = _counted(entries.fields, elsewhere) if entries.fields else Counter[str]()
    notices += [*implied, *losses(strangers, fields, bad, name)]

    kept = np.flatnonzero(outcome == Outcome.READ)
    position = None if entries.position is None else entries.position[kept]
    readings = Readings.of(sensor[kept], entries.time[kept], value[kept], entries.threshold[kept], position)
    if not context.is_upload:
        check_losses(len(readings), bad, len(unknown) + fields.total(), notices, context)
    notices += doubts(readings, sensors)
    arrived = None if entries.arrived is None else entries.arrived[kept]
    if entries.end is not None:
        heading = next(each.ends[-1].heading.text for each in layouts if each.ends)
        ended, ends = ends_as_readings(readings, entries.end[kept], heading, name, sensors, settings)
        if not sensors.on_change[ends.sensor].all():
            notices.append('a bit holds through its interval only if [sensors] reports = "change"')
        kept, readings = np.append(kept, kept[ended]), Readings.join([readings, ends])
        arrived = None if arrived is None else np.append(arrived, arrived[ended])

    told = [f"{name}: {notice}" for notice in notices]
    for layout in layouts:
        told += [
            *(f"{layout.table.name}: {n}" for n in layout.notices),
            *layout.table.misspelt("threshold", "arrived"),
        ]
    told += [f"left out {failure}" for failure in parts.failures]
    by_part = np.split(outcome, np.cumsum([len(each.cells.rows) for each in layouts])[:-1])
    return Log(
        readings,
        entries.row_number[kept],
        arrived,
        tuple(dict.fromkeys(told)),
        tuple(sorted([row[1:] for row in bad] + unknown)),
        name,
        (*(account_of(*pair, context) for pair in zip(layouts, by_part, strict=True)), *parts.unread),
        entries.part[kept],
    )


def _identify(names: Column, sensors: SensorTable) -> tuple[Ints, list[str]]:
    """By entry: its row in the sensor table, or -1."""
    rows = [sensors.matcher.exact(text) for text in names.texts]
    # A log that spells a sensor rightly somewhere means another sensor by a near miss.
    spelt_rightly, renamed = set(rows), []
    for code, text in enumerate(names.texts):
        if (
            rows[code] is None
            and (row := sensors.matcher.loose(text)) not in spelt_rightly
            and row is not None
        ):
            rows[code] = row
            renamed.append(f"{shown(text)} as {shown(sensors.ids[row])}")
    notices = [f"ids are matched to the sensor table's: {listed(renamed)}"] if renamed else []
    return np.array([-1 if row is None else row for row in rows], int)[names.codes], notices


def _of_other_fields(entries: Entries, layouts: list[Layout], sensor: Ints, context: Context) -> Flags:
    if entries.fields is None:
        return np.zeros(len(sensor), bool)
    cells = [layout.cells for layout in layouts]
    files = {text for each in cells if each.fields and each.fields_from_file for text in each.fields.texts}
    fields = Fields(entries.fields, entries.values, sensor, entries.time, files, context)
    own, bits = sensor >= 0, context.sensors.is_bit[sensor]
    return fields.others(own & bits, bits=True) | fields.others(own & ~bits, bits=False)


def _strangers(entries: Entries, unknown: Flags) -> tuple[Counter[str], list[tuple[int, str]]]:
    """How many entries each unknown sensor has, and the row and reason for each."""
    names = entries.names.only(unknown).changed(lambda text: f"unknown sensor {shown(text)}")
    return _counted(entries.names, unknown), list(
        zip(entries.row_number[unknown].tolist(), names.cells(), strict=True)
    )


def _counted(column: Column, entries: Flags) -> Counter[str]:
    return Counter(column.only(entries).cells())
