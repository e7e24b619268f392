"""Logs that mix fields, a row for each: the bit, the battery, the signal."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.cells.numbers import has_digit
from isobit.estimator.tables.logs.contents import Contents, Tally
from isobit.estimator.tables.logs.layout import Context
from isobit.estimator.tables.logs.names import is_about_device, is_about_reading
from isobit.estimator.tables.logs.value_column import ABOUT_MEASUREMENTS
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.headings import SPELLINGS, words_in
from isobit.estimator.wording import listed, shown

_MOST_FIELDS = 500
_NEVER_BITS = {"linkquality", "lqi", "rssi", "snr", "voltage", "uptime"}


def headed_fields(free: list[Column], wanted: Collection[str]) -> list[Column]:
    """The columns that name each row's field, by their heading or because they hold one that is `wanted`."""
    few = [c for c in free if len(c.texts) <= _MOST_FIELDS and not c.heading.nested]
    holding = [c for c in few if not set(map(str.casefold, wanted)).isdisjoint(map(str.casefold, c.texts))]
    # A `key` may also be that of the row.
    names = [
        c for c in few if len(c.texts) <= len(c.codes) / 2 or not all(map(has_digit, filter(None, c.texts)))
    ]
    return holding or [column for column in names if column.heading.key in SPELLINGS["field"]]


def field_column(
    columns: list[Contents],
    values: Contents,
    times: Column,
    series: Ints,
    own: Flags,
    codes: Mapping[str, int],
) -> Column | None:
    """One with any heading, that parts bits from other numbers, or parts rows with one sensor and time."""
    words = [each for each in columns if not (each is values or each.holds_numbers or each.holds_bits)]
    if not (labels := [each.column for each in words if 1 < len(each.counts) <= 50 and each.varies]):
        return None
    moments = (series.astype(np.int64) * len(times.texts) + times.codes)[own]
    for column in labels:
        tallies = _tallies(column, values.column, own, codes).values()
        if {tally.holds_bits for tally in tallies if tally.holds_bits or tally.holds_numbers} == {
            True,
            False,
        }:
            return column
        repeats, left = _repeats(moments), _repeats(moments * len(column.texts) + column.codes[own])
        # "Rising" and "falling" part such rows too, but each has only one value.
        if repeats > max(len(moments) / 5, 10 * left) and any(len(tally.counts) > 1 for tally in tallies):
            return column
    return None


@dataclass(frozen=True, eq=False)
class Fields:
    """Chooses among the fields of a whole log. Every column and array has an item for each entry."""

    fields: Column
    values: Column
    sensor: Ints
    time: Floats
    of_files: Collection[str]
    """The fields that come from the names of files. These may follow one another, as months do."""
    context: Context

    def others(self, entries: Flags, bits: bool) -> Flags:
        """Which of these entries, all for bits or all for numbers, belong to other fields.

        Raises:
            InputError: No field could be the reading, or several could.
        """
        tallies = _tallies(self.fields, self.values, entries, self.context.codes)
        taken = self._wanted(tallies, bits)
        if not taken and len(tallies) < 2:
            unwanted = self.context.settings.tables.field and any(map(_is_about_device, tallies))
            return entries & bool(unwanted)
        if not taken:
            taken = _with_bits(tallies) if bits else _with_measurements(tallies)
            self._check(taken, list(tallies), entries)
        return entries & ~self.fields.where({*taken, ""}.__contains__)

    def _wanted(self, tallies: dict[str, Tally], bits: bool) -> list[str]:
        """Those that the site file names. A list may have some for bits and some for numbers."""
        settings, taken = self.context.settings, []
        names = (
            settings.tables.field
            or settings.tables.value_column
            or (() if bits else (settings.field.quantity,))
        )
        for words in map(words_in, names):
            inside = [field for field in tallies if set(words) <= set(words_in(field))]
            # "state" is inside "battery state" too.
            plain = [field for field in inside if not _is_about_device(field)]
            taken += [field for field in inside if words_in(field) == words] or plain or inside
        fitting = [field for field in taken if tallies[field].has_states == bits]
        return fitting or (taken if len(names) == 1 else [])

    def _check(self, taken: list[str], every: list[str], entries: Flags) -> None:
        name = self.context.name
        if not taken:
            raise InputError(
                f"{name}: none of its fields ({listed(list(map(shown, every)))}) holds readings; "
                f"[tables] field names the one to read, and {ABOUT_MEASUREMENTS}"
            )
        rivals = self._rivals(taken, entries) or (taken if any(map(_is_about_device, taken)) else [])
        if len(rivals) > 1:
            fields = listed(list(map(shown, rivals)))
            raise InputError(
                f"{name}: each of the fields {fields} could be the reading; {advice('field', rivals)}"
            )
        if rivals:
            raise InputError(
                f"{name}: only the field {shown(rivals[0])} holds bits. "
                f"If it is the reading, {advice('field', rivals)}. If not: {ABOUT_MEASUREMENTS}"
            )

    def _rivals(self, taken: list[str], entries: Flags) -> list[str]:
        """The fields of the first sensor that has several."""
        place = {field: number for number, field in enumerate(taken)}
        field = np.array([place.get(text, -1) for text in self.fields.texts])[self.fields.codes]
        entries = entries & (field >= 0)
        pairs = np.unique(self.sensor[entries].astype(np.int64) * len(taken) + field[entries])
        owners, numbers = np.divmod(pairs, len(taken))
        for sensor in np.unique(owners[1:][np.diff(owners) == 0]):
            own = numbers[owners == sensor].tolist()
            names = [taken[number] for number in own if taken[number]]
            times = (self.time[entries & (self.sensor == sensor) & (field == number)] for number in own)
            if not set(names) <= set(self.of_files) or _overlap(list(times)):
                return names
        return []


def _with_bits(tallies: dict[str, Tally]) -> list[str]:
    def could_be_the_bit(field: str, tally: Tally) -> bool:
        if is_about_device(words := words_in(field)):
            return tally.bits == 1 and _NEVER_BITS.isdisjoint(words)
        return tally.holds_bits or tally.has_state_words or (bool(tally.states) and is_about_reading(words))

    found = [field for field, tally in tallies.items() if could_be_the_bit(field, tally)]
    coded = [field for field in found if tallies[field].is_coded]
    return coded or found or [field for field, tally in tallies.items() if tally.states]


def _with_measurements(tallies: dict[str, Tally]) -> list[str]:
    found = [field for field, tally in tallies.items() if tally.holds_numbers and not _is_about_device(field)]
    return [field for field in found if not tallies[field].holds_bits] or found


def _is_about_device(field: str) -> bool:
    return is_about_device(words_in(field))


def _overlap(times: list[Floats]) -> bool:
    spans = [(np.fmin.reduce(time), np.fmax.reduce(time)) for time in times]
    return any(a[0] < b[1] and b[0] < a[1] for a, b in combinations(spans, 2))


def _repeats(keys: Ints) -> int:
    return int((np.diff(np.sort(keys)) == 0).sum())


def _tallies(fields: Column, values: Column, entries: Flags, codes: Mapping[str, int]) -> dict[str, Tally]:
    found = defaultdict[str, Counter[str]](Counter)
    for code, counts in values.at(np.flatnonzero(entries)).counts_by(fields.codes[entries]).items():
        found[fields.texts[code]].update(counts)
    return {field: Tally(counts, codes) for field, counts in found.items()}
