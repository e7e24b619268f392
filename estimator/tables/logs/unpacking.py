"""Cells that hold several values: a JSON payload, or tags such as `sensor=ash,room=shed`."""

import re
from dataclasses import replace

from isobit.estimator.tables.cells.time_columns import mostly
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.records import as_columns, pairs_in, parse_json
from isobit.estimator.tables.reader.source import UPLOAD_LIMIT, Source
from isobit.estimator.tables.reader.table import Table

_MOST_KEYS = 32
"""For each row of a long table. A short one may have more."""
_PAIRS = re.compile(r"[\w.-]+=[^=,]*(, ?[\w.-]+=[^=,]*)*")


def unpacked(table: Table) -> Table:
    """With a column for each key of such cells, in place of theirs."""
    columns: list[Column] = []
    for column in table.columns:
        if mostly(column, lambda text: text.startswith('{"')):
            records = [item if isinstance(item := parse_json(text), dict) else {} for text in column.texts]
        elif mostly(column, _PAIRS.fullmatch):
            records = list(map(pairs_in, column.texts))
        else:
            columns.append(column)
            continue
        room = Source(table.name, b"", max(UPLOAD_LIMIT, 8 * _MOST_KEYS * len(column.codes)))
        parts = as_columns(records, room, column.heading.text or "_")
        room.check_cells(len(parts) * len(column.codes))
        columns += [part.at(column.codes) for part in parts] or [column]
    return replace(table, columns=columns)
