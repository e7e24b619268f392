"""From the text of entries to bits, or to numbers for the sensors that send them."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.kinds import KINDS
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.settings.table_format import plain_word
from isobit.estimator.tables.cells.bits import is_bit, parse_bit
from isobit.estimator.tables.cells.numbers import read_numbers
from isobit.estimator.tables.logs.contents import MOST_STATES, is_blank, is_campbell, is_fault_code
from isobit.estimator.tables.logs.entries import Entries
from isobit.estimator.tables.logs.layout import Context, Layout
from isobit.estimator.tables.logs.names import is_about_reading
from isobit.estimator.tables.logs.value_column import word_advice
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown


def read_values(
    entries: Entries, layouts: list[Layout], sensor: Ints, own: Flags, context: Context
) -> tuple[Floats, Faults, list[str]]:
    """By entry: its value. Also the faults among the site's `own` entries, and notices.

    Raises:
        InputError: A sensor has words or codes of its own for a bit, and the site file does not give them.
    """
    sensors, spans = context.sensors, context.sensors.spans
    span = sensors.nearest_span(np.maximum(sensor, 0), entries.time)
    bits = own & spans.is_bit[span]
    value, faults, notices = _read_bits(entries, layouts, sensor, bits, context)
    numbers = own & ~bits
    for number, layout in enumerate(layouts if numbers.any() else ()):
        here = numbers & (entries.part == number)
        places, column = np.flatnonzero(here), entries.values.only(here)
        # Its rows are these entries, so that a doubt about a decimal mark names the right one.
        table = Table(
            layout.table.name,
            layout.table.columns,
            entries.row_number[here],
            layout.table.separator,
            {},
            False,
        )
        parsed, bad = read_numbers(table, column, context.settings.tables)
        value[here] = np.where(np.isnan(parsed), MISSING, parsed)
        for place in np.flatnonzero(
            ~sensors.accepts(Readings.of(sensor[here], entries.time[here], value[here]))
        ).tolist():
            bad[place] = (
                f"value {shown(column[place])} is not {KINDS[spans.kind[span[places[place]]]].expects}"
            )
        faults |= {int(places[place]): reason for place, reason in bad.items()}
    return value, faults, notices


def _read_bits(
    entries: Entries, layouts: list[Layout], sensor: Ints, bits: Flags, context: Context
) -> tuple[Floats, Faults, list[str]]:
    column, places, codes = entries.values.only(bits), np.flatnonzero(bits), context.codes
    sensor, notices = sensor[bits], []
    if codes and (implied := _implied(column, sensor, codes)):
        codes |= implied
        notices = [
            f"{shown(word)} is read as {bit}, being the only other word" for word, bit in implied.items()
        ]
    parsed, faults = column.parse(partial(parse_bit, codes=codes))
    minus_one = False
    if faults and any(campbells := [is_campbell(layout.table) for layout in layouts]):
        campbell = np.array(campbells)[entries.part[bits]]
        true = campbell & np.isnan(parsed) & column.where(lambda text: plain_word(text) == "-1")
        # Beside 1, it is a code for something else.
        true &= ~np.isin(sensor, sensor[campbell & (parsed == 1)])
        parsed[true], minus_one = 1, bool(true.any())
        faults = {place: reason for place, reason in faults.items() if not true[place]}
    if faults and not context.is_upload and not context.settings.tables.bad_rows:
        for row, words in _own_words(column, sensor, codes | ({"-1": 1} if minus_one else {})):
            layout = layouts[entries.part[places[(sensor == row).argmax()]]]
            where = shown(
                layout.cells.values.heading.text
                if layout.cells.series is not None
                else context.sensors.ids[row]
            )
            raise InputError(
                f"{layout.table.name}: column {where} holds {word_advice(words)}. "
                'If they are no readings, set [tables] bad_rows = "skip"'
            )
    value = np.full(len(bits), np.nan)
    value[bits] = parsed
    return value, {int(places[place]): reason for place, reason in faults.items()}, notices


def _implied(column: Column, sensor: Ints, codes: dict[str, int]) -> dict[str, int]:
    """Where only `ones` is given, and its sensors have one other word, that word is 0. And the reverse."""
    if len(given := set(codes.values())) > 1:
        return {}
    users = np.isin(sensor, sensor[column.where(lambda text: plain_word(text) in codes)])
    words = set(map(plain_word, column.only(users).texts)) - set(codes)
    others = {word for word in words if not is_blank(word)} or words & {"none"}
    if len(others) != 1 or any(is_bit(word) or is_fault_code(word) for word in others):
        return {}
    return {others.pop(): 1 - given.pop()}


def _own_words(column: Column, sensor: Ints, codes: dict[str, int]) -> Iterator[tuple[int, list[str]]]:
    """Each sensor that lacks a 1 or a 0 and has something else instead, and all the words it uses."""
    tallies = column.changed(plain_word).counts_by(sensor)
    odd = {
        row: Counter(
            {w: n for w, n in tally.items() if not (is_blank(w) or is_bit(w, codes) or is_fault_code(w))}
        )
        for row, tally in tallies.items()
    }
    complete = {
        row
        for row, tally in tallies.items()
        if len({parse_bit(w, codes) for w in tally if is_bit(w, codes)}) == 2
    }
    # What a sensor sends besides both bits is a third thing.
    third = {word for row in complete for word in odd[row]}
    everywhere = Counter[str]()
    for words in odd.values():
        everywhere.update({word: count for word, count in words.items() if word not in third})
    for row in sorted(tallies.keys() - complete):
        others = odd[row].keys() - third
        known = {word for word in tallies[row] if is_bit(word, codes) or word == "none"}
        are_words = len(others) <= MOST_STATES and all(
            re.fullmatch(r"[^\W\d][\w -]*", word) for word in others
        )
        are_codes = len(others | known) <= 2 and all(re.fullmatch(r"-?\d+", word) for word in others)
        # One stray word is damage, unless it is the day's only alarm.
        is_meant = any(everywhere[word] > 1 or is_about_reading([word]) or word == "255" for word in others)
        if (are_words or are_codes) and is_meant:
            yield row, sorted(others | known | (everywhere.keys() if len(everywhere) == 2 else set()))
