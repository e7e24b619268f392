"""From the text of entries to bits, or to numbers for the sensors that send them."""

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
from isobit.estimator.tables.logs.contents import is_blank, is_campbell, is_fault_code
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
    if faults:
        campbell = np.array([is_campbell(layout.table) for layout in layouts])[entries.part[bits]]
        true = campbell & np.isnan(parsed) & column.where(lambda text: plain_word(text) == "-1")
        true &= ~np.isin(sensor, sensor[campbell & (parsed == 1)])
        parsed[true] = 1
        faults = {place: reason for place, reason in faults.items() if not true[place]}
    if faults and not context.is_upload and not context.settings.tables.bad_rows:
        for row, words in _own_words(column, sensor, parsed):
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


def _own_words(column: Column, sensor: Ints, parsed: Floats) -> Iterator[tuple[int, list[str]]]:
    """Each sensor that lacks a 1 or a 0 and repeats something else instead, and all the words it uses."""
    has = [np.bincount(sensor[parsed == bit], minlength=sensor.max() + 1) > 0 for bit in (0, 1)]
    bad, complete = np.isnan(parsed), (has[0] & has[1])[sensor]
    # What a sensor sends besides both bits is a third thing.
    third = set(map(plain_word, column.only(bad & complete).texts))
    everywhere = Counter[str]()
    for text, count in column.counts(bad & ~complete).items():
        everywhere[plain_word(text)] += count
    for row in np.unique(sensor[bad & ~complete]).tolist():
        own = sensor == row
        words = {
            word
            for word in map(plain_word, column.only(own & bad).texts)
            if word not in third and not is_fault_code(word)
        }
        known = set(map(plain_word, column.only(own & ~bad).texts))
        known = {word for word in known if not is_blank(word) or word == "none"}
        are_words = len(words) <= 6 and all(
            word.replace(" ", "").replace("_", "").isalpha() for word in words
        )
        are_codes = len(words | known) <= 2 and all(word.lstrip("-").isdigit() for word in words)
        if (are_words or are_codes) and any(
            everywhere[word] > 1 or is_about_reading([word]) or word == "255" for word in words
        ):
            yield (
                row,
                sorted(words | known | (set(everywhere) if len(everywhere) == 2 else set())),
            )
