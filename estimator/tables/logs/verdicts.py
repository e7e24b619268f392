"""What each entry of a log is: a reading, bad, or plainly of another sensor or field."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.tables.logs.account import Outcome
from isobit.estimator.tables.logs.entries import Entries
from isobit.estimator.tables.logs.fields import Fields
from isobit.estimator.tables.logs.layout import Context
from isobit.estimator.tables.logs.losses import BadRow, check_losses, losses
from isobit.estimator.tables.logs.parts import Parts
from isobit.estimator.tables.logs.values import read_values
from isobit.estimator.tables.reader.column import Faults
from isobit.estimator.tables.reader.headings import words_in
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.wording import listed, shown


class Verdicts(NamedTuple):
    outcome: Ints
    sensor: Ints
    value: Floats
    """These three go by entry."""
    rejected: tuple[tuple[int, str], ...]
    notices: list[str]


def judge(entries: Entries, parts: Parts, context: Context) -> Verdicts:
    """Raises InputError if the field or the words for a bit are in doubt, or if too much is bad."""
    sensor, notices = _identify(entries, context.sensors)
    unnamed, elsewhere = entries.names.equals(""), _of_other_fields(entries, parts, sensor, context)
    value, faults, implied = read_values(entries, parts.layouts, sensor, (sensor >= 0) & ~elsewhere, context)
    faults |= dict.fromkeys(np.flatnonzero(unnamed).tolist(), "names no sensor") | entries.faults
    unknown = (sensor < 0) & ~unnamed
    outcome = np.full(len(sensor), Outcome.READ, np.int8)
    outcome[list(faults)] = Outcome.BAD
    outcome[elsewhere], outcome[unknown] = Outcome.OTHER_FIELDS, Outcome.OTHER_SENSORS

    bad, strangers = _bad_rows(entries, parts, outcome, faults), entries.names.only(unknown)
    fields = Counter(entries.fields.only(elsewhere).cells() if entries.fields else ())
    notices += [*implied, *losses(Counter(strangers.cells()), fields, bad, context.name)]
    if not context.is_upload:
        good, others = int((outcome == Outcome.READ).sum()), int((unknown | elsewhere).sum())
        check_losses(good, bad, others, notices, context)
    reasons = strangers.changed(lambda text: f"unknown sensor {shown(text)}").cells()
    rejected = [*(row[1:] for row in bad), *zip(entries.row_number[unknown].tolist(), reasons, strict=True)]
    return Verdicts(outcome, sensor, value, tuple(sorted(rejected)), notices)


def _identify(entries: Entries, sensors: SensorTable) -> tuple[Ints, list[str]]:
    """By entry: its row in the sensor table, or -1."""
    names, matcher = entries.names, sensors.matcher
    exact, loose = (
        np.array([-1 if row is None else row for row in map(match, names.texts)], int)
        for match in (matcher.exact, matcher.row)
    )
    sensor = loose[names.codes]
    if not (near := (exact != loose)[names.codes]).any():
        return sensor, []
    # A table that spells a sensor rightly somewhere means another sensor by a near miss.
    pairs = entries.part.astype(np.int64) * len(sensors) + sensor
    sensor[near & np.isin(pairs, pairs[~near & (sensor >= 0)])] = -1
    codes = np.unique(names.codes[near & (sensor >= 0)]).tolist()
    renamed = [f"{shown(names.texts[code])} as {shown(sensors.ids[loose[code]])}" for code in codes]
    return sensor, [f"ids are matched to the sensor table's: {listed(renamed)}"] if renamed else []


def _of_other_fields(entries: Entries, parts: Parts, sensor: Ints, context: Context) -> Flags:
    if entries.fields is None:
        return np.zeros(len(sensor), bool)
    spellings: dict[str, str] = {}

    def first_spelling(text: str) -> str:
        return spellings.setdefault("".join(words_in(text)), text)

    names = entries.fields.changed(first_spelling)
    from_files = [layout.cells.fields for layout in parts.layouts if layout.cells.fields_from_file]
    files = {first_spelling(text) for column in from_files if column for text in column.texts}
    fields = Fields(names, entries.values, sensor, entries.time, files, context)
    own, bits = sensor >= 0, context.sensors.is_bit[sensor]
    return fields.others(own & bits, bits=True) | fields.others(own & ~bits, bits=False)


def _bad_rows(entries: Entries, parts: Parts, outcome: Ints, faults: Faults) -> list[BadRow]:
    tables, bad = [layout.table for layout in parts.layouts], np.flatnonzero(outcome == Outcome.BAD)
    places = zip(entries.part[bad].tolist(), entries.row_number[bad].tolist(), bad.tolist(), strict=True)
    rows = [(tables[part].name, number, faults[entry]) for part, number, entry in places]
    rows += [(table.name, number, reason) for table in tables for number, reason in table.unreadable.items()]
    return sorted(rows + parts.lost)
