"""Which column of a log holds the readings. Where two could, only the user can say."""

from typing import NamedTuple

from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import advice, quoted
from isobit.estimator.tables.logs.contents import MOST_STATES, Contents
from isobit.estimator.tables.logs.names import is_about_reading, is_at_rest
from isobit.estimator.tables.reader.source import NoTable
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import listed, shown

ABOUT_MEASUREMENTS = (
    'a sensor that sends numbers needs kind = "analogue" in the sensor table; '
    "for a threshold sensor, log 1 where the measurement is above its threshold and 0 where it is not"
)


class OnlyMeasurements(NoTable):
    """A table of other fields than the site's."""


class Choice(NamedTuple):
    column: Contents
    passed_over: tuple[Contents, ...] = ()
    """Other bits that change, and that only the heading ranked lower."""


class Candidates:
    """The columns that have no other role, as seen in the rows of one kind of sensor."""

    def __init__(self, table: Table, columns: list[Contents], by_field: bool, is_upload: bool) -> None:
        """With `by_field`, some column names each row's field, so only some values need be readings."""
        self._table, self._by_field = table, by_field
        # A few rows in a request may well be all alike, so there it shows nothing.
        self._trust_constants = is_upload
        self._columns = [each for each in columns if not each.is_bookkeeping or len(columns) == 1]
        named = [each for column in table.all("value") for each in columns if each.column is column]
        self.named = [each for each in named if each.counts] or named
        """Those with a value's heading, the likeliest first."""
        self.bits = [each for each in self._columns if each.holds_bits]
        sensed = [each for each in self._columns if not each.is_about_device]
        self._states = [each for each in sensed if each.states and each.varies]
        self._measurements = [each for each in sensed if each.holds_numbers and not each.holds_bits]

    def bit_column(self) -> Choice:
        """Raises InputError if there is none, or if neither headings nor cells single one out."""
        self._table.find("value")
        coded = [each for each in self.bits if each.is_coded]
        if len(coded) == 1 and (
            coded[0] in self.named or not any(each.varies for each in self._named_bits())
        ):
            return Choice(coded[0])
        if (named := self._named_bits()) and not named[0].column.heading.nested:
            return self._by_heading(named[0] if named[0].bits >= 0.9 else max(named, key=lambda c: c.bits))
        mixed = [each for each in self._columns if each.bits and not each.is_about_device]
        if self._by_field and len(mixed) == 1:
            return Choice(mixed[0])
        return Choice(self._by_contents() if self.bits else self._by_words())

    def number_column(self, quantity: str) -> Contents:
        """For analogue and levels sensors. `quantity` is the site's name for what they measure."""
        numbers = [each for each in self._columns if each.holds_numbers and not each.is_about_device]
        found = [each for each in numbers if each.column.heading.fit(quantity)]
        found += [each for each in self.named if (each in numbers or self._by_field) and not each.is_status]
        others = self._measurements or numbers
        if not found and len(others) > 1:
            raise InputError(self._doubt(others, "the measurement"))
        if not (found := found or others or self.named):
            raise self._no_column()
        return found[0]

    def _named_bits(self) -> list[Contents]:
        return [each for each in self.named if each.holds_bits or (self._by_field and each.bits)]

    def _rivals(self, first: Contents) -> list[Contents]:
        """The other columns with two states, unless they say the same or are words for something else."""
        words = [each for each in self._states if each.is_about_reading or each.has_state_words]
        words += [each for each in self._busy(first) if not (each.holds_bits or each in words)]
        return [each for each in self.bits + words if each is not first and not each.agrees_with(first)]

    def _busy(self, first: Contents) -> list[Contents]:
        """Beside a status or a flag that is 1 throughout, whatever else flips could be the reading."""
        is_flag = first.is_status or not (first in self.named or first.is_about_reading)
        if self._trust_constants or not (is_flag and first.is_always_one):
            return []
        flipping = [each for each in self._columns if len(each.counts) == 2 and each.varies]
        return [
            each for each in flipping if each.holds_bits or each.is_about_reading or not each.holds_numbers
        ]

    def _by_heading(self, first: Contents) -> Choice:
        """A heading such as `value` counts, unless the column is idle while another is not."""
        busy = self._busy(first)
        rivals = [each for each in self._rivals(first) if each in busy or not each.is_about_device]
        changing = [each for each in rivals if each.varies]
        idle = not (first.varies or self._trust_constants)
        if first.is_status:  # Many devices send a status of their own health.
            doubts = [each for each in rivals if each.varies or each.is_about_reading]
            is_code = set(first.counts) in ({"0"}, {"1"})
            if idle and is_code and not doubts and any(each.varies for each in self._measurements):
                raise self._never_changes(first)
        else:
            doubts = [each for each in changing if idle and (each.is_about_reading or first.is_always_one)]
        if doubts:
            raise self._which_bit([first, *doubts])
        return Choice(first, tuple(each for each in changing if each.holds_bits))

    def _by_contents(self) -> Contents:
        """The only column of bits, whatever its heading."""
        outer = [each for each in self.bits if not (each.column.heading.nested or each.is_about_device)]
        first = (outer or self.bits)[0]
        # The attributes of a message do not rival a bit at its top.
        rivals = [c for c in self._rivals(first) if not (outer and c.column.heading.nested and not c.varies)]
        rivals += [each for each in self.named if each.bits > 0.25 and each.varies and each not in self.bits]
        idle = not any(each.varies or each.is_about_reading for each in [first, *rivals])
        # Among many measurements, a count of particles may happen to be 0.00 or 1.00.
        decimal = not first.is_about_reading and any(".00" in text for text in first.column.texts)
        if (idle or decimal) and len(self._measurements) > 2 and not self._trust_constants:
            raise self._no_column()
        if rivals:
            raise self._which_bit([first, *dict.fromkeys(rivals)])
        passed_over = [each for each in self.named if each is not first and each.counts]
        if first.is_about_device and (passed_over or self._measurements):
            raise self._no_column()
        if passed_over and idle:
            raise self._never_changes(first)
        return first

    def _by_words(self) -> Contents:
        """With no bits anywhere: the likeliest column, so that the message can be about its values."""
        found = [each for each in self._states if each in self.named] + self.named
        found += [each for each in self._states if each.is_about_reading or each.has_state_words]
        found += self._states if len(self._states) == 1 and not self._measurements else []
        if not found:
            raise self._no_column()
        return found[0]

    def _doubt(self, columns: list[Contents], what: str) -> str:
        headings = [each.column.heading.text for each in columns]
        fix = advice("value_column", headings)
        return f"{self._table.name}: each of {listed(list(map(shown, headings)))} could hold {what}; {fix}"

    def _which_bit(self, columns: list[Contents]) -> InputError:
        message = self._doubt(columns, "the bit")
        if words := [each for each in columns if not each.holds_bits and len(each.counts) <= MOST_STATES]:
            message += f". {shown(words[0].column.heading.text)} holds {word_advice(sorted(words[0].counts))}"
        return InputError(message)

    def _never_changes(self, column: Contents) -> InputError:
        heading = column.column.heading.text
        return InputError(
            f"{self._table.name}: {shown(heading)} never changes, and the other columns hold no bits. "
            f"If it is the reading, {advice('value_column', [heading])}. If not: {ABOUT_MEASUREMENTS}"
        )

    def _no_column(self) -> InputError:
        table = self._table
        if not (headings := [shown(each.column.heading.text) for each in self._measurements]):
            return table.lacks("value column, and no column named after a sensor", table.naming("value"))
        return OnlyMeasurements(
            f"{table.name}: has no value column: its columns hold measurements, not bits "
            f"({listed(headings, 4)}); {ABOUT_MEASUREMENTS}. [tables] value_column names the column to read"
        )


def word_advice(words: list[str]) -> str:
    """For a message: the words, and the keys that say which is 1."""
    one, *others = map(
        quoted, sorted(words, key=lambda word: (is_at_rest(word), not is_about_reading([word])))
    )
    keys = f"ones = [{one}] and zeros = [{', '.join(others)}]" if others else f"ones = [{one}], or zeros"
    return f"{' and '.join(map(shown, words))}; to say which is 1, set [tables] {keys}"
