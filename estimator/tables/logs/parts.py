"""The tables that make up a log: its files, their sheets, and the blocks under each header."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.errors import InputError
from isobit.estimator.tables.logs.account import Account, account_of, unread
from isobit.estimator.tables.logs.layout import ROLES, Context, Layout
from isobit.estimator.tables.logs.roles import lay_out
from isobit.estimator.tables.logs.sensor_column import file_stem, named_sensor
from isobit.estimator.tables.logs.value_column import OnlyMeasurements
from isobit.estimator.tables.reader.archive import sources
from isobit.estimator.tables.reader.source import NoTable
from isobit.estimator.tables.reader.table import Table, read_tables
from isobit.estimator.wording import counted

_MOST_NOTICES = 20
_TABLE_SUFFIXES = (".csv", ".tsv", ".dat", ".json", ".jsonl", ".xlsx", ".gz")


@dataclass(eq=False)
class Parts:
    layouts: list[Layout] = field(default_factory=list)
    unread: list[Account] = field(default_factory=list)
    failures: list[NoTable] = field(default_factory=list)
    """Why each of the other files and tables is no log."""
    lost: list[tuple[str, int, str]] = field(default_factory=list)
    """The file, number and reason of each row under a header that made no sense, in a file that is a log."""

    def notices(self) -> list[str]:
        found = []
        for layout in self.layouts:
            found += [f"{layout.table.name}: {notice}" for notice in layout.notices]
            found += layout.table.misspelt("threshold", "arrived")
        found = list(dict.fromkeys([*found, *(f"left out {failure}" for failure in self.failures)]))
        more = len(found) - _MOST_NOTICES
        return (
            [*found[:_MOST_NOTICES], f"and {counted(more, 'more notice')} on single files"]
            if more > 1
            else found
        )

    def accounts(self, outcome: Ints, context: Context) -> tuple[Account, ...]:
        """One for each layout, from the outcome of each entry. Then those of the other tables."""
        by_part = np.split(outcome, np.cumsum([len(layout.cells.rows) for layout in self.layouts])[:-1])
        return (
            *(account_of(*pair, context) for pair in zip(self.layouts, by_part, strict=True)),
            *self.unread,
        )


def read_parts(source: Path | bytes | Table, context: Context) -> Parts:
    """Raises InputError if no table is a log, or if one leaves a doubt."""
    parts, matcher = Parts(), context.sensors.matcher
    if isinstance(source, Table):
        tables = [source.with_chosen(context.settings.tables, ROLES)]
    else:
        tables = _tables(source, context, parts)
    if len(tables) > 1:
        context = replace(
            context, table_per_sensor=any(named_sensor(table, matcher, context.name) for table in tables)
        )
    failed: list[tuple[Table, NoTable]] = []
    for table in [table for table in tables if len(table.row_numbers) or table.unreadable] or tables[:1]:
        try:
            parts.layouts.append(lay_out(table, context))
        except NoTable as error:
            failed.append((table, error))
    if not parts.layouts:
        raise next((error for _, error in failed), None) or parts.failures[0]
    logs = {layout.table.name for layout in parts.layouts}
    for table, failure in failed:
        reason = str(failure).removeprefix(f"{table.name}: ")
        parts.unread.append(unread(table, reason))
        if table.name in logs and not isinstance(failure, OnlyMeasurements):
            parts.lost += [
                (table.name, number, f"its block {reason}") for number in table.row_numbers.tolist()
            ]
        else:
            parts.failures.append(failure)
    parts.unread += [
        unread(table, "it has no rows")
        for table in tables
        if not len(table.row_numbers) and not table.unreadable and len(tables) > 1
    ]
    return parts


def _tables(source: Path | bytes, context: Context, parts: Parts) -> list[Table]:
    tables, knows = [], context.sensors.matcher.knows
    for file in sources(source, context.name):
        try:
            tables += read_tables(file, context.settings.tables, ROLES, "time,sensor,value", knows)
        except NoTable as error:
            # A folder may have notes and pictures too. A sensor's own table must not be lost among them.
            if (
                file.content.strip()
                and knows(file_stem(file.name))
                and file.name.lower().endswith(_TABLE_SUFFIXES)
            ):
                raise InputError(str(error)) from None
            parts.failures.append(error)
    return tables
