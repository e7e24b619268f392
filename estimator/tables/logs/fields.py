"""Logs that mix fields, a row for each: the bit, the battery, the signal."""

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.logs.contents import Contents, Tally, is_about_device, is_about_reading
from isobit.estimator.tables.logs.value_column import ABOUT_MEASUREMENTS
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.headings import words_in
from isobit.estimator.wording import listed, shown

_HEADINGS = {
    "field",
    "fieldname",
    "key",
    "metric",
    "metricname",
    "variable",
    "parameter",
    "attribute",
    "property",
    "measurand",
    "quantity",
}
_MOST_FIELDS = 500


def headed_fields(free: list[Column], wanted: Collection[str]) -> list[Column]:
    """The columns that name each row's field, by their heading or because they hold one that is `wanted`."""
    free = [
        column
        for column in free
        if len(column.texts) <= _MOST_FIELDS and not all(text[:1].isdigit() for text in column.texts)
    ]
    holding = [
        column
        for column in free
        if {text.casefold() for text in column.texts} & set(map(str.casefold, wanted))
    ]
    repeats = [column for column in free if len(column.texts) <= max(8, len(column.codes) / 2)]
    return holding or [
        column for column in repeats if column.heading.key in _HEADINGS and not column.heading.nested
    ]


def field_column(
    columns: list[Contents],
    values: Contents,
    times: Column,
    series: Ints,
    own: Flags,
    codes: Mapping[str, int],
) -> Column | None:
    """One with any heading, that parts bits from other values, or parts rows with one sensor and time."""
    labels = [
        each
        for each in columns
        if each is not values
        and 1 < len(each.counts) <= 50
        and not each.holds_numbers
        and not each.holds_bits
        and each.varies
    ]
    if not labels:
        return None
    moments = (series.astype(np.int64) * len(times.texts) + times.codes)[own]
    repeats = len(moments) - len(np.unique(moments))
    for each in labels:
        tallies = _tallies(each.column, values.column, own, codes).values()
        if any(tally.holds_bits for tally in tallies) and any(
            tally.holds_numbers and not tally.holds_bits for tally in tallies
        ):
            return each.column
        if repeats > len(moments) / 5 and any(len(tally.counts) > 1 for tally in tallies):
            left = len(moments) - len(np.unique(moments * len(each.column.texts) + each.column.codes[own]))
            if left < repeats / 10:
                return each.column
    return None


class Fields:
    """Chooses among the fields of a whole log. Every array has an item for each entry."""

    def __init__(
        self,
        name: str,
        fields: Column,
        values: Column,
        sensor: Ints,
        time: Floats,
        settings: Settings,
        codes: Mapping[str, int],
    ) -> None:
        self._name, self._fields, self._values, self._sensor, self._time = name, fields, values, sensor, time
        self._settings, self._codes = settings, codes

    def others(self, entries: Flags, bits: bool, files: Collection[str]) -> Flags:
        """Which of these entries, all for bits or all for numbers, belong to other fields.

        Fields that come from the names of `files` may follow one another, as months do.
        """
        tallies = _tallies(self._fields, self._values, entries, self._codes)
        if len(tallies) < 2:
            return np.zeros(len(entries), bool)
        taken = self._wanted(tallies, bits)
        if not taken:
            taken = self._holders(tallies, bits)
            self._check(taken, tallies, entries, files)
        return entries & ~self._fields.where({*taken, ""}.__contains__)

    def _wanted(self, tallies: dict[str, Tally], bits: bool) -> list[str]:
        options, taken = self._settings.tables, []
        names = options.field or options.value_column or (() if bits else (self._settings.field.quantity,))
        for name in names:
            exact = [field for field in tallies if words_in(field) == words_in(name)]
            inside = [field for field in tallies if set(words_in(name)) <= set(words_in(field))]
            # "state" is inside "battery state" too.
            taken += exact or [field for field in inside if not is_about_device(words_in(field))] or inside
        fitting = [
            field
            for field in taken
            if (
                tallies[field].holds_bits or tallies[field].states
                if bits
                else tallies[field].holds_numbers and (not tallies[field].holds_bits or len(names) == 1)
            )
        ]
        return fitting or (taken if len(names) == 1 and bits else [])

    def _holders(self, tallies: dict[str, Tally], bits: bool) -> list[str]:
        if not bits:
            numbers = [
                field
                for field, tally in tallies.items()
                if tally.holds_numbers and not is_about_device(words_in(field))
            ]
            return [field for field in numbers if not tallies[field].holds_bits] or numbers
        holders = []
        for field, tally in tallies.items():
            words = words_in(field)
            if is_about_device(words):
                holders += [field] * (tally.bits == 1 and not _is_level(words, tally))
            elif tally.holds_bits or (tally.states and is_about_reading(words)):
                holders.append(field)
        return (
            [field for field in holders if tallies[field].is_coded]
            or holders
            or [field for field, tally in tallies.items() if tally.states]
        )

    def _check(
        self, taken: list[str], tallies: dict[str, Tally], entries: Flags, files: Collection[str]
    ) -> None:
        if not taken:
            fields = listed(list(map(shown, tallies)))
            raise InputError(
                f"{self._name}: none of its fields ({fields}) holds readings; "
                f"[tables] field names the one to read, and {ABOUT_MEASUREMENTS}"
            )
        rivals = self._rivals(taken, entries, files)
        if rivals or any(is_about_device(words_in(field)) for field in taken):
            rivals = rivals or taken
            claim = (
                "could each be the reading"
                if len(rivals) > 1
                else "is the only one with bits, but seems to be about the device"
            )
            noun = "fields" if len(rivals) > 1 else "field"
            raise InputError(
                f"{self._name}: the {noun} {listed(list(map(shown, rivals)))} {claim}; "
                f"{advice('field', rivals)}"
            )

    def _rivals(self, taken: list[str], entries: Flags, files: Collection[str]) -> list[str]:
        """The fields of the first sensor that has several."""
        place = {field: number for number, field in enumerate(taken)}
        field = np.array([place.get(text, -1) for text in self._fields.texts])[self._fields.codes]
        entries = entries & (field >= 0)
        pairs = np.unique(self._sensor[entries].astype(np.int64) * len(taken) + field[entries])
        sensors, counts = np.unique(pairs // len(taken), return_counts=True)
        for sensor in sensors[counts > 1].tolist():
            own = (pairs[pairs // len(taken) == sensor] % len(taken)).tolist()
            names = [taken[number] for number in own]
            if not set(names) <= {*files, ""}:
                return names
            times = [self._time[entries & (self._sensor == sensor) & (field == number)] for number in own]
            spans = [(np.fmin.reduce(time), np.fmax.reduce(time)) for time in times]
            if any(a[0] < b[1] and b[0] < a[1] for a, b in combinations(spans, 2)):
                return list(filter(None, names))
        return []


def _is_level(words: list[str], tally: Tally) -> bool:
    """A link quality of 0 throughout is still no bit."""
    return set(tally.counts) == {"0"} and bool(
        {"linkquality", "lqi", "rssi", "snr", "voltage", "uptime"} & set(words)
    )


def _tallies(fields: Column, values: Column, entries: Flags, codes: Mapping[str, int]) -> dict[str, Tally]:
    size = len(values.texts)
    pairs, counts = np.unique(
        fields.codes[entries].astype(np.int64) * size + values.codes[entries], return_counts=True
    )
    found: dict[str, Counter[str]] = {}
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        found.setdefault(fields.texts[pair // size], Counter())[values.texts[pair % size]] += count
    return {field: Tally(counts, codes) for field, counts in found.items()}
