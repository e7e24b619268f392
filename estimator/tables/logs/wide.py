"""A table with a column for each sensor."""

import re
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from isobit.estimator.tables.cells.dates import date_part, iso_stamp
from isobit.estimator.tables.cells.ids import IdMatcher
from isobit.estimator.tables.logs.contents import Tally
from isobit.estimator.tables.logs.fields import headed_fields
from isobit.estimator.tables.logs.layout import Cells, Context, Layout
from isobit.estimator.tables.logs.names import is_about_reading, is_bookkeeping
from isobit.estimator.tables.logs.sensor_column import split_name
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.wording import shown

Headed: TypeAlias = dict[Column, tuple[str, str]]
"""By column: the id in its heading, and the rest of the heading, which may name a field."""


def headed_by_sensors(free: list[Column], matcher: IdMatcher) -> Headed:
    """Beside plain ids, a heading may say more: "ash (on/off)", `ash_state`."""
    free = [column for column in free if not column.heading.chosen]
    headed = {column: (column.heading.text, "") for column in free if matcher.knows(column.heading.text)}
    taken = {matcher.row(name) for name, _ in headed.values()}
    for column in free if headed else ():
        name, _, unit = column.heading.text.replace("[", "(").partition("(")
        if not unit and is_about_reading(column.heading.words):
            name, unit = split_name(name, matcher) or (name, "")
        if unit and column not in headed and matcher.row(name.strip()) not in {None, *taken}:
            headed[column] = name.strip(), unit.rstrip(")]")
    return headed


def sensors_inside_headings(free: list[Column], matcher: IdMatcher) -> Headed:
    """Such as `ash_warm` and `warm {sensor="ash"}`."""
    return {column: parts for column in free if (parts := split_name(column.heading.text, matcher))}


def wide_cells(layout: Layout, headed: Headed, context: Context) -> Cells:
    """Row by row. An empty cell is no reading, so it does not end a change-only sensor's bit."""
    others = [column for column in layout.free if column not in headed]
    labels = next(iter(headed_fields(others, context.settings.tables.field)), None)
    strangers = [
        c
        for c in others
        if not is_bookkeeping(c.heading.words) and Tally(c.counts(), context.codes).holds_bits
    ]
    columns = [column for column in layout.free if column in headed or column in strangers]
    layout.uses |= {column: f"readings of {shown(name)}" for column, (name, _) in headed.items()}
    layout.use("not used: bits, but of no sensor of the site", *strangers)
    layout.use("field", labels)

    ids, rests = zip(*(headed.get(column, (column.heading.text, "")) for column in columns), strict=True)
    starts = np.cumsum([0, *(len(column.texts) for column in columns)])[:-1]
    codes = np.column_stack([column.codes for column in columns]) + starts
    filled = np.column_stack([~column.equals("") for column in columns])
    # A row with no cells and no time is bad, and not just quiet. Its first cell will carry the fault.
    quiet = filled.sum(axis=1) == 0
    filled[quiet, 0] = layout.times.only(quiet).where(_is_no_time)
    rows, places = np.nonzero(filled)
    heading = replace(columns[0].heading, text="value")
    values = Column(heading, [text for column in columns for text in column.texts], codes[rows, places])
    fields = Column(heading, list(rests), places) if any(rests) else None
    names = Column(heading, list(ids), places)
    return Cells("a column for each sensor", rows, names, values, labels.at(rows) if labels else fields)


def _is_no_time(text: str) -> bool:
    return bool(text) and not (re.fullmatch(r"[\d.,eE+-]+", text) or iso_stamp(text) or date_part(text))
