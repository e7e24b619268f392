"""Which column of a log holds the readings. Where two could, only the user can say."""

from dataclasses import dataclass

from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import advice
from isobit.estimator.tables.logs.contents import (
    SIGNALS,
    Contents,
    is_about_device,
    is_about_reading,
    is_bookkeeping,
)
from isobit.estimator.tables.reader.source import NoTable
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import listed, shown

ABOUT_MEASUREMENTS = (
    'a sensor that sends numbers needs kind = "analogue" in the sensor table; '
    "for a threshold sensor, log 1 where the measurement is above its threshold and 0 where it is not"
)


class OnlyMeasurements(NoTable):
    """A table of other fields than the site's."""


@dataclass(frozen=True)
class Candidates:
    """The columns that have no other role, as seen in the rows of one kind of sensor."""

    table: Table
    columns: list[Contents]
    by_field: bool
    """Whether some column says which field each row holds."""
    is_upload: bool
    """A few rows in a request may well be all alike, so that shows nothing."""

    @property
    def named(self) -> list[Contents]:
        """Those with a value's heading, the likeliest first."""
        found = [each for column in self.table.all("value") for each in self.columns if each.column is column]
        return [each for each in found if each.counts] or found

    @property
    def measurements(self) -> list[Contents]:
        return [
            each
            for each in self.columns
            if each.holds_numbers
            and not each.holds_bits
            and not is_bookkeeping(each.column)
            and not is_about_device(each.words)
        ]


def bit_column(given: Candidates) -> tuple[Contents, list[Contents]]:
    """The column of bits, and any others that were passed over although they change.

    Raises:
        InputError: There is none, or there are several and neither headings nor cells rank them.
    """
    columns = [each for each in given.columns if not is_bookkeeping(each.column)]
    if not given.named and not any(each.holds_bits or each.states for each in columns):
        columns = given.columns if len(given.columns) == 1 else columns
    bits = [each for each in columns if each.holds_bits]
    states = [each for each in columns if each.states and each.varies and not is_about_device(each.words)]
    named = given.named
    if len(named) > 1 and not named[1].column.heading.nested:
        given.table.find("value")
    if len(coded := [each for each in bits if each.is_coded]) == 1 and (
        coded[0] in named or not any(each.varies for each in named if each in bits)
    ):
        return coded[0], []
    usable = [each for each in named if each.holds_bits or (given.by_field and each.bits)]
    if usable and not usable[0].column.heading.nested:
        first = usable[0] if usable[0].bits >= 0.9 else max(usable, key=lambda each: each.bits)
        return _by_heading(given, first, bits + states)
    mixed = usable or [each for each in columns if each.bits and not is_about_device(each.words)]
    if given.by_field and (usable or len(mixed) == 1):
        return mixed[0], []
    return _by_contents(given, bits, states)


def number_column(given: Candidates, quantity: str) -> Contents:
    """For analogue and levels sensors. `quantity` is the site's name for what they measure."""
    numbers = [each for each in given.columns if each.holds_numbers and not is_bookkeeping(each.column)]
    named = [each for each in given.named if each in numbers or (given.by_field and each.counts)]
    exact = [each for each in numbers if each.column.heading.fit(quantity)]
    strong = [each for each in named if each.column.heading.key != "status"]
    others = given.measurements or [each for each in numbers if not is_about_device(each.words)]
    if (
        found := exact
        or strong
        or (others if len(others) == 1 else [])
        or (given.named if not others else [])
    ):
        return found[0]
    if others:
        raise _doubt(given.table, others, "could hold the measurement")
    raise given.table.lacks("value column, and no column named after a sensor", given.table.naming("value"))


def _by_heading(
    given: Candidates, first: Contents, others: list[Contents]
) -> tuple[Contents, list[Contents]]:
    rivals = [
        each
        for each in others
        if each is not first and not is_about_device(each.words) and not each.agrees_with(first)
    ]
    changing = [each for each in rivals if each.varies]
    # Many devices send a status of their own health.
    if first.column.heading.key == "status":
        doubts = [
            each
            for each in rivals
            if (each.varies and (each.holds_bits or not first.varies)) or is_about_reading(each.words)
        ]
        if not (doubts or first.varies or given.is_upload) and any(
            each.varies for each in given.measurements
        ):
            raise _unchanging(given, first)
    else:
        doubts = (
            []
            if first.varies or given.is_upload
            else [each for each in changing if each.holds_bits or is_about_reading(each.words)]
        )
    if doubts:
        raise _doubt(given.table, [first, *doubts], "could hold the bit")
    return first, [each for each in changing if each.holds_bits]


def _by_contents(
    given: Candidates, bits: list[Contents], states: list[Contents]
) -> tuple[Contents, list[Contents]]:
    """One named after what it detects, such as `motion`."""
    named = given.named
    if not bits:
        if (
            words := [each for each in states if each in named]
            or named
            or [each for each in states if is_about_reading(each.words)]
            or (states if len(states) == 1 and not given.measurements else [])
        ):
            return words[0], []
        raise _no_bits(given)
    first = bits[0]
    rivals = [each for each in bits[1:] if not (each.agrees_with(first) and first.varies)]
    rivals += [
        each
        for each in states
        if each is not first
        and not each.agrees_with(first)
        and (each in named or is_about_reading(each.words) or not first.varies)
    ]
    rivals += [
        each
        for each in named
        if not each.holds_bits and each.bits > 0.25 and each.varies and each not in rivals
    ]
    if (
        not any(each.varies for each in [first, *rivals])
        and len(given.measurements) > 2
        and not given.is_upload
        and SIGNALS.isdisjoint(first.words)
    ):
        raise _no_bits(given)
    if rivals:
        raise _doubt(given.table, [first, *rivals], "could hold the bit")
    passed_over = [each for each in named if each is not first and each.counts]
    if is_about_device(first.words) and (passed_over or given.measurements):
        raise _no_bits(given)
    if passed_over and not first.varies and not is_about_reading(first.words):
        raise _unchanging(given, first)
    return first, []


def _doubt(table: Table, columns: list[Contents], claim: str) -> InputError:
    headings = [each.column.heading.text for each in columns]
    message = f"{table.name}: each of {listed(list(map(shown, headings)))} {claim}; "
    message += advice("value_column", headings)
    for each in [each for each in columns if each.states][:1]:
        message += f". {shown(each.column.heading.text)} holds {word_advice(each.states)}"
    return InputError(message)


def word_advice(words: list[str]) -> str:
    """The words, and the keys that say which is 1."""
    likely = sorted(
        words,
        key=lambda word: (
            word
            in (
                "0",
                "closed",
                "clear",
                "dry",
                "normal",
                "ok",
                "idle",
                "inactive",
                "none",
                "off",
                "false",
                "vacant",
            )
            or word.startswith(("no", "un"))
        ),
    )
    ones, zeros = (
        advice(key, [word]).replace('= "', '= ["') + "]"
        for key, word in (("ones", likely[0]), ("zeros", likely[-1]))
    )
    example = (
        f"{ones} and {zeros.removeprefix('set [tables] ')}"
        if len(words) > 1
        else f"{ones}, or zeros likewise"
    )
    return f"{' and '.join(map(shown, words))}; to say which is 1 and which is 0, {example}"


def _unchanging(given: Candidates, column: Contents) -> InputError:
    heading = column.column.heading.text
    return InputError(
        f"{given.table.name}: {shown(heading)} never changes, and the other columns hold no bits. "
        f"If it is the reading, {advice('value_column', [heading])}. If not: {ABOUT_MEASUREMENTS}"
    )


def _no_bits(given: Candidates) -> InputError:
    table = given.table
    if not (headings := [each.column.heading.text for each in given.measurements]):
        return table.lacks("value column, and no column named after a sensor", table.naming("value"))
    return OnlyMeasurements(
        f"{table.name}: has no value column: its columns hold measurements, not bits "
        f"({listed(list(map(shown, headings)), 4)}); "
        f"{ABOUT_MEASUREMENTS}. [tables] value_column names the column to read"
    )
