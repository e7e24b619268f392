"""Where a table keeps its sensors and values: in two columns, or in the header and every cell."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from isobit.estimator.arrays import Flags, Ints
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.cells.bits import bit_codes, is_bit
from isobit.estimator.tables.cells.ids import spreadsheet_text
from isobit.estimator.tables.cells.numbers import has_digit
from isobit.estimator.tables.cells.time_columns import TIME_ROLES, is_time, mostly, time_column
from isobit.estimator.tables.logs.contents import (
    Contents,
    Tally,
    is_about_device,
    is_blank,
    is_bookkeeping,
    is_campbell,
)
from isobit.estimator.tables.logs.fields import field_column, headed_fields
from isobit.estimator.tables.logs.intervals import end_columns
from isobit.estimator.tables.logs.positions import find_positions
from isobit.estimator.tables.logs.sensor_column import (
    Names,
    file_stem,
    found_sensors,
    listed_sensors,
    named_sensor,
    split_name,
)
from isobit.estimator.tables.logs.unpacking import unpacked
from isobit.estimator.tables.logs.value_column import Candidates, bit_column, number_column
from isobit.estimator.tables.positions import Axes
from isobit.estimator.tables.reader.column import ABSENT, Column
from isobit.estimator.tables.reader.source import NoTable
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.wording import listed, shown

ROLES = (*TIME_ROLES, "id", "value", "threshold", "arrived")


@dataclass(frozen=True)
class Context:
    """What is known before a table is read."""

    sensors: SensorTable
    settings: Settings
    name: str
    """Of the whole log, which may be a folder."""
    is_upload: bool
    file_per_sensor: bool = False
    """Whether other files of the log are named after sensors."""

    @property
    def codes(self) -> dict[str, int]:
        return bit_codes(self.settings.tables.ones, self.settings.tables.zeros)

    @property
    def wanted_fields(self) -> tuple[str, ...]:
        return self.settings.tables.field


@dataclass(eq=False)
class Layout:
    """The role of each column, and the entries: the cells that may hold a reading each."""

    table: Table
    times: Column
    time_parts: list[Column]
    uses: dict[Column, str]
    """For each column that has a role."""
    threshold: Column | None = None
    arrived: Column | None = None
    ends: list[Column] = field(default_factory=list)
    positions: dict[int | None, Axes] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    shape: str = field(init=False)
    rows: Ints = field(init=False)
    """By entry: its row of the table. `names`, `values` and `fields` go by entry too."""
    names: Column = field(init=False)
    values: Column = field(init=False)
    fields: Column | None = None
    fields_from_file: bool = False
    series: Ints | None = None
    """By table row: the same number for rows of the same sensor. None if a row has every sensor."""

    @property
    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self.uses]


def lay_out(table: Table, context: Context) -> Layout:
    """Gives each column its role.

    Raises:
        NoTable: It lacks times, sensors or readings.
        InputError: It could be read in more than one way. The message names the key that settles it.
    """
    matcher = context.sensors.matcher
    if not (any(map(matcher.knows, _cells(table, "id"))) and any(map(is_bit, _cells(table, "value")))):
        inner = unpacked(table)
        table = table if inner.columns == table.columns else inner.with_chosen(context.settings.tables, ROLES)
    layout = _with_times(_without_units(table), context)
    table, free = layout.table, layout.free
    headed = {
        column: (column.heading.text, "")
        for column in free
        if matcher.knows(column.heading.text) and not column.heading.chosen
    }
    names = listed_sensors(
        table, [column for column in free if column not in headed or len(headed) == 1], matcher
    )
    # A value column may by chance have a sensor's name, such as "door".
    is_long = names and (table.all("value") or (len(headed) == 1 and names.ids.where(matcher.knows).all()))
    if headed and not is_long:
        return _wide(layout, headed | _with_units(free, headed, context), context)
    names = names or found_sensors(table, free, matcher)
    named = None if names else named_sensor(table, matcher, context.name)
    if not (names or named):
        inside = {column: parts for column in free if (parts := split_name(column.heading.text, matcher))}
        if inside and not (table.all("id") and table.all("value")):
            return _wide(layout, inside, context)
    return _long(layout, names or _unlisted(layout, named, context), context)


def _cells(table: Table, role: str) -> list[str]:
    return [text for column in table.all(role) for text in column.texts[:200]]


def _without_units(table: Table) -> Table:
    """Loggers put rows of units, and of how each value was sampled, below the header."""
    count, rows = 0, len(table.row_numbers)
    while count < min(3, rows - 1):
        cells = [column[count] for column in table.columns]
        if any(text[:1].isdigit() or (is_bit(text) and len(text) > 1) for text in cells) or any(
            map(is_time, cells)
        ):
            break
        count += 1
    if not count or "header" not in table.skipped:
        return table
    clocks = [column[row] for column in table.all("time")[:1] for row in range(count)]
    titles = (*table.titles, *(f"time zone: {text}" for text in clocks if text))
    return replace(table.skipping(np.arange(rows) < count, "units"), titles=titles)


def _with_times(table: Table, context: Context) -> Layout:
    times, parts = time_column(table)
    layout = Layout(table, times, parts, dict.fromkeys(parts, "time"))
    layout.threshold, layout.arrived = table.find("threshold"), table.find("arrived")
    for column, use in ((layout.threshold, "threshold"), (layout.arrived, "time of arrival")):
        layout.uses |= {column: use} if column else {}
    layout.ends = end_columns(layout.free, times)
    layout.uses |= dict.fromkeys(layout.ends, "end of the interval")
    layout.positions, placing, layout.notices = find_positions(
        table, layout.free, context.sensors, context.settings
    )
    layout.uses |= dict.fromkeys(placing, "position")
    if not any(part in table.all("time") + table.all("date") for part in parts):
        others = [
            c.heading.text
            for c in layout.free
            if not c.heading.nested and mostly(c, is_time) and c.cells()[:100] != times.cells()[:100]
        ]
        if others:
            layout.notices.append(
                f"the times are those of {shown(times.heading.text)}; "
                f"for another column's, {advice('time_column', others)}"
            )
    return layout


def _with_units(
    free: list[Column], headed: dict[Column, tuple[str, str]], context: Context
) -> dict[Column, tuple[str, str]]:
    """Such as "ash (on/off)", where no column is headed plain "ash"."""
    matcher = context.sensors.matcher
    taken = {matcher.loose(column.heading.text) for column in headed}
    bare = {
        column: column.heading.text.replace("[", "(").partition("(")
        for column in free
        if column not in headed
    }
    return {
        column: (name.strip(), unit.rstrip(")]"))
        for column, (name, _, unit) in bare.items()
        if unit and matcher.loose(name.strip()) not in {None, *taken}
    }


def _wide(layout: Layout, headed: dict[Column, tuple[str, str]], context: Context) -> Layout:
    """Row by row. An empty cell is no reading, so it does not end a change-only sensor's bit."""
    others = [column for column in layout.free if column not in headed]
    labels = next(iter(headed_fields(others, context.wanted_fields)), None)
    strangers = [
        column
        for column in others
        if not is_bookkeeping(column) and Tally(column.counts(), context.codes).holds_bits
    ]
    columns = [column for column in layout.free if column in headed or column in strangers]
    names, rests = zip(*(headed.get(column, (column.heading.text, "")) for column in columns), strict=True)
    starts = np.cumsum([0, *(len(column.texts) for column in columns)])[:-1]
    codes = np.column_stack([column.codes for column in columns]) + starts
    rows, places = np.nonzero(np.column_stack([~column.equals("") for column in columns]))
    heading = replace(columns[0].heading, text="value")
    layout.shape, layout.rows, layout.names = (
        "a column for each sensor",
        rows,
        Column(heading, list(names), places),
    )
    layout.values = Column(
        heading, [text for column in columns for text in column.texts], codes[rows, places]
    )
    layout.fields = (
        labels.at(rows) if labels else Column(heading, list(rests), places) if any(rests) else None
    )
    layout.uses |= {column: f"readings of {shown(name)}" for column, (name, _) in headed.items()}
    layout.uses |= dict.fromkeys(strangers, "not used: bits, but of no sensor of the site") | (
        {labels: "field"} if labels else {}
    )
    return layout


def _unlisted(layout: Layout, named: Names | None, context: Context) -> Names | None:
    """For a table in which no cell names a sensor of the site."""
    table, sensors = layout.table, context.sensors
    column, rows = table.find("id"), len(table.row_numbers)
    # A file named after its sensor may still have a serial number, or number its rows.
    if named and (
        column is None or (len(set(column.texts)) in (1, rows) and named.rest and not any(named.rest.texts))
    ):
        return named
    if column is not None and column in layout.free:
        return Names(column, column)
    if context.file_per_sensor:
        return Names(Column.constant(file_stem(table.name), rows))
    numbered = any(
        column.where(sensors.matcher.knows).all()
        for column in layout.free
        if column not in table.all("value") and len(layout.free) > 1
    )
    return (
        Names(Column.constant(spreadsheet_text(sensors.ids[0]), rows))
        if len(sensors) == 1 and not numbered
        else None
    )


def _long(layout: Layout, names: Names | None, context: Context) -> Layout:
    table, rows = layout.table, len(layout.table.row_numbers)
    if names and names.source:
        layout.uses[names.source] = "sensor, inside a longer name" if names.rest else "sensor"
    ids = names.ids if names else Column.constant("", rows)
    headed = headed_fields(
        [column for column in layout.free if column not in table.all("value")], context.wanted_fields
    )
    values, labels = _values(layout, ids, bool(headed or (names and names.source and names.rest)), context)
    if names is None:
        raise table.lacks(
            "sensor column",
            "; add one, name the file or the value column after its sensor, or set [tables] sensor_column",
        )
    labels = next((column for column in headed if len(column.texts) > 1), labels) or next(iter(headed), None)
    layout.uses |= {labels: "field"} if labels else {}
    layout.shape = "a row for each reading" if names.source else f"the readings of {shown(ids.texts[0])}"
    layout.rows, layout.names, layout.values, layout.series = np.arange(rows), ids, values, ids.codes
    layout.fields, layout.fields_from_file = labels or names.rest, not (labels or names.source)
    if labels and names.rest and names.source:
        layout.fields = names.rest.joined(labels)
    if (elsewhere := _of_other_fields(layout)).any():
        layout.table = replace(table, skipped=table.skipped + Counter({"other fields": int(elsewhere.sum())}))
        layout.notices.append(
            f"left out {int(elsewhere.sum()):,} of the rows, "
            f"which have other fields but no {shown(values.heading.text)}"
        )
        layout.rows = np.flatnonzero(~elsewhere)
        layout.names, layout.values = ids.at(layout.rows), values.at(layout.rows)
        layout.fields = layout.fields and layout.fields.at(layout.rows)
    return layout


def _values(layout: Layout, ids: Column, by_field: bool, context: Context) -> tuple[Column, Column | None]:
    """By row: the value, from the column that suits its kind of sensor. And a column that names fields."""
    table, sensors = layout.table, context.sensors
    codes = ({"-1": 1} if is_campbell(table) else {}) | context.codes
    free, values, labels, failure = layout.free, None, None, None
    for bits, own in _by_kind(ids, sensors):
        columns = [Contents(column, own, ids.codes, codes) for column in free]
        given = Candidates(table, columns, by_field, context.is_upload)
        try:
            chosen = _chosen(layout, given, bits, context)
        except NoTable as error:
            failure = error
            continue
        layout.uses |= {each.column: "value" for each in chosen}
        merged = chosen[0].column if chosen else Column.constant("1", len(own))
        for each in chosen[1:]:
            merged = merged.filled_from(each.column, merged.equals("") & ~each.column.equals(""))
        labels = labels or (
            field_column(columns, chosen[0], layout.times, ids.codes, own, codes) if chosen else None
        )
        values = merged if values is None or merged is values else values.filled_from(merged, own)
    if values is None:
        raise failure or table.lacks("value column")
    return values, labels


def _by_kind(ids: Column, sensors: SensorTable) -> list[tuple[bool, Flags]]:
    """The rows of the sensors that send bits, and of those that send numbers. All rows if none is known."""
    found = (
        row if (row := sensors.matcher.exact(text)) is not None else sensors.matcher.loose(text)
        for text in ids.texts
    )
    kinds = np.array([-1 if row is None else sensors.is_bit[row] for row in found], np.int8)[ids.codes]
    present = [(bits, own) for bits in (True, False) if (own := kinds == bits).any()]
    return present or [(bool(sensors.is_bit.any()), np.ones(len(kinds), bool))]


def _chosen(layout: Layout, given: Candidates, bits: bool, context: Context) -> list[Contents]:
    """The value columns: each row takes the first that is filled. There are none in a list of events."""
    if chosen := [
        each for each in given.columns if each.column.heading.chosen and each.column.heading.key == "value"
    ]:
        return [
            each
            for each in chosen
            if (each.holds_bits or each.states if bits else each.holds_numbers and not each.holds_bits)
        ] or chosen
    if not bits:
        return [number_column(given, context.settings.field.quantity)]
    if (
        layout.ends
        and not given.named
        and not any(
            each.holds_bits and not is_about_device(each.words) and not is_bookkeeping(each.column)
            for each in given.columns
        )
    ):
        return []
    first, rivals = bit_column(given)
    heading, others = first.column.heading.text, [each.column.heading.text for each in rivals]
    if wanted := context.settings.tables.value_column:
        if len(given.columns) > 1 and not given.by_field:
            layout.notices.append(
                f"has no column {listed(list(map(shown, wanted)))}, so the bits are those of {shown(heading)}"
            )
    elif others and not context.is_upload:
        layout.notices.append(
            f"the bits are those of {shown(heading)}; for another column's, {advice('value_column', others)}"
        )
    return [first]


def _of_other_fields(layout: Layout) -> Flags:
    """By row: whether it has no value because it is a message about something else, such as the battery."""
    values = layout.values
    absent = values.where(lambda text: text is ABSENT)
    blank = values.equals("") & (values not in layout.table.all("value") or values.heading.chosen)
    elsewhere = np.zeros(len(absent), bool)
    for column in layout.free if absent.any() or blank.any() else ():
        empty = column.where(is_blank)
        if not is_bookkeeping(column):
            is_data = empty.any() and mostly(column, lambda text: has_digit(text) or is_bit(text))
            elsewhere |= ~empty & (absent | (blank & is_data))
    return elsewhere
