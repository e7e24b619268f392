"""A table with a row for each reading."""

from collections import Counter
from dataclasses import replace

import numpy as np

from isobit.estimator.arrays import Flags
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.cells.bits import is_bit
from isobit.estimator.tables.cells.numbers import has_digit
from isobit.estimator.tables.cells.time_columns import mostly
from isobit.estimator.tables.logs.contents import Contents, is_blank, is_campbell
from isobit.estimator.tables.logs.fields import field_column, headed_fields
from isobit.estimator.tables.logs.layout import Cells, Context, Layout
from isobit.estimator.tables.logs.names import is_bookkeeping
from isobit.estimator.tables.logs.sensor_column import Names
from isobit.estimator.tables.logs.value_column import Candidates
from isobit.estimator.tables.reader.column import ABSENT, Column
from isobit.estimator.tables.reader.source import NoTable
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.wording import counted, listed, shown

_NO_SENSOR = "; add one, name the file or the value column after its sensor, or set [tables] sensor_column"


def long_cells(layout: Layout, names: Names | None, context: Context) -> Cells:
    """With no `names` it is an error, but that of a missing value column says more, so it comes first."""
    table = layout.table
    ids, source, rest = names or Names(Column.constant("", len(table.row_numbers)))
    layout.use("sensor, inside a longer name" if rest else "sensor", source)
    headed = headed_fields(
        [c for c in layout.free if c not in table.all("value")], context.settings.tables.field
    )
    values, labels = _values(layout, ids, bool(headed or (source and rest)), context)
    if names is None:
        raise table.lacks("sensor column", _NO_SENSOR)
    labels = next(filter(None, [*(c for c in headed if len(c.texts) > 1), labels, *headed]), None)
    layout.use("field", labels)
    fields = rest.joined(labels) if labels and rest and source else labels or rest

    rows = np.flatnonzero(~_about_other_fields(layout, values))
    if others := len(ids.codes) - len(rows):
        layout.table = replace(table, skipped=table.skipped + Counter({"other fields": others}))
        layout.notices.append(
            f"left out {counted(others, 'row')} with other fields but no {shown(values.heading.text)}"
        )
    shape = "a row for each reading" if source else f"the readings of {shown(ids.texts[0])}"
    return Cells(
        shape,
        rows,
        ids.at(rows),
        values.at(rows),
        fields and fields.at(rows),
        ids.codes,
        not (labels or source),
    )


def _values(layout: Layout, ids: Column, by_field: bool, context: Context) -> tuple[Column, Column | None]:
    """By row: the value, from the column that suits its kind of sensor. And a column that names fields."""
    codes = ({"-1": 1} if is_campbell(layout.table) else {}) | context.codes
    free, values, labels, failures = layout.free, None, None, []
    for bits, own in _by_kind(ids, context.sensors):
        columns = [Contents(column, own, ids.codes, codes) for column in free]
        try:
            chosen = _as_set(columns, bits) or _as_found(layout, columns, bits, by_field, context)
        except NoTable as error:
            failures.append(error)
            continue
        layout.use("value", *(each.column for each in chosen))
        merged = chosen[0].column if chosen else Column.constant("1", len(own))
        for each in chosen[1:]:
            merged = merged.filled_from(each.column, merged.equals("") & ~each.column.equals(""))
        if chosen and not labels:
            labels = field_column(columns, chosen[0], layout.times, ids.codes, own, codes)
        values = merged if values is None or merged is values else values.filled_from(merged, own)
    if values is None:
        raise failures[0]
    return values, labels


def _by_kind(ids: Column, sensors: SensorTable) -> list[tuple[bool, Flags]]:
    """The rows of the sensors that send bits, and of those that send numbers. All rows if none is known."""
    found = map(sensors.matcher.row, ids.texts)
    kinds = np.array([-1 if row is None else sensors.is_bit[row] for row in found], np.int8)[ids.codes]
    present = [(bits, own) for bits in (True, False) if (own := kinds == bits).any()]
    return present or [(bool(sensors.is_bit.any()), np.ones(len(kinds), bool))]


def _as_set(columns: list[Contents], bits: bool) -> list[Contents]:
    """Those that `value_column` names. Each row takes the first of them that is filled."""
    named = [each for each in columns if each.column.heading.chosen and each.column.heading.key == "value"]
    return [each for each in named if each.counts and each.has_states == bits] or named


def _as_found(
    layout: Layout, columns: list[Contents], bits: bool, by_field: bool, context: Context
) -> list[Contents]:
    """None in a list of events, where each row is a 1."""
    candidates = Candidates(layout.table, columns, by_field, context.is_upload)
    if not bits:
        return [candidates.number_column(context.settings.field.quantity)]
    if layout.ends and not candidates.named and all(each.is_about_device for each in candidates.bits):
        return []
    first, passed_over = candidates.bit_column()
    taken = f"the bits are those of {shown(first.column.heading.text)}"
    if (wanted := context.settings.tables.value_column) and len(candidates.bits) > 1 and not by_field:
        layout.notices.append(f"has no column {listed(list(map(shown, wanted)))}, so {taken}")
    elif passed_over and not context.is_upload:
        others = [each.column.heading.text for each in passed_over]
        layout.notices.append(f"{taken}; for others, {advice('value_column', others)}")
    return [first]


def _about_other_fields(layout: Layout, values: Column) -> Flags:
    """By row: whether it has no value because it is a message about something else, such as the battery."""
    absent = values.where(lambda text: text is ABSENT)
    # Under `value` or `state`, a blank says that the sensor is unavailable.
    blank = values.equals("") & (values not in layout.table.all("value") or values.heading.chosen)
    elsewhere = np.zeros(len(absent), bool)
    for column in layout.free if absent.any() or blank.any() else ():
        if not is_bookkeeping(column.heading.words):
            empty = column.where(is_blank)
            is_sparse = empty.any() and mostly(column, lambda text: has_digit(text) or is_bit(text))
            elsewhere |= ~empty & (absent | (blank & is_sparse))
    return elsewhere
