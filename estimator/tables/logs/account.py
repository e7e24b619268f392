"""What became of every row and column of a table."""

from collections import Counter
from dataclasses import dataclass
from enum import IntEnum
from zoneinfo import ZoneInfo

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.tables.cells.dates import iso_stamp
from isobit.estimator.tables.cells.time_columns import is_time, mostly
from isobit.estimator.tables.cells.times import clock_of
from isobit.estimator.tables.logs.contents import Tally
from isobit.estimator.tables.logs.layout import Context, Layout
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table


class Outcome(IntEnum):
    """Of an entry. A row with several has the first of these that one of them has."""

    READ = 0
    BAD = 1
    OTHER_FIELDS = 2
    OTHER_SENSORS = 3
    NO_READING = 4


@dataclass(frozen=True)
class Account:
    name: str
    shape: str
    columns: tuple[tuple[str, str], ...]
    """Each heading, and its role or why it has none."""
    rows: Counter[str]
    """How many rows were read, and how many were left out for each reason."""


def account_of(layout: Layout, outcomes: Ints, context: Context) -> Account:
    table = layout.table
    by_row = np.full(len(table.row_numbers), Outcome.NO_READING, np.int8)
    for outcome in list(Outcome)[::-1]:
        by_row[layout.cells.rows[outcomes == outcome]] = outcome
    counts = np.bincount(by_row, minlength=len(Outcome))
    counts[Outcome.NO_READING] -= table.skipped["other fields"]
    rows = Counter({outcome.name.lower().replace("_", " "): int(counts[outcome]) for outcome in Outcome})
    uses = layout.uses | {part: f"time{_zone(layout, context)}" for part in layout.time_parts[:1]}
    columns = tuple(
        (column.heading.text, uses.get(column) or _unused(column, context)) for column in table.columns
    )
    return Account(
        table.name, layout.cells.shape, columns, rows + Counter(bad=len(table.unreadable)) + table.skipped
    )


def unread(table: Table, reason: str) -> Account:
    """For a table that is no part of the log."""
    columns = tuple((column.heading.text, "not used") for column in table.columns)
    return Account(
        table.name,
        f"left out: {reason}",
        columns,
        table.skipped + Counter({"left out": len(table.row_numbers) + len(table.unreadable)}),
    )


def _zone(layout: Layout, context: Context) -> str:
    if mostly(layout.times, lambda text: text.replace(".", "").isdigit() and len(text) not in (8, 12, 14)):
        return ", as a number"
    if mostly(layout.times, lambda text: (stamp := iso_stamp(text)) and not np.isnan(stamp[1])):
        return ", with its own offset"
    try:
        clock = clock_of(layout.table, layout.times, context.settings)
    except ValueError:
        return ""
    zone = clock.key if isinstance(clock, ZoneInfo) else f"UTC{clock / 3600:+g}"
    return f", in {zone} unless a cell says otherwise"


def _unused(column: Column, context: Context) -> str:
    if mostly(column, is_time):
        return "not used: other times"
    tally = Tally(column.counts(), context.codes)
    if len(tally.counts) < 2:
        return "not used: never changes" if tally.counts else "not used: blank"
    content = "other bits" if tally.holds_bits else "other numbers" if tally.holds_numbers else "text"
    return f"not used: {content}"
