"""What a column, or a field, appears to hold. Names only ever rank what the cells allow."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from isobit.estimator.arrays import Flags, Ints
from isobit.estimator.settings.table_format import plain_word
from isobit.estimator.tables.cells.bits import BLANKS, is_bit, parse_bit
from isobit.estimator.tables.logs import names
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table

MOST_STATES = 6
_TROUBLE = {"err", "error", "fault", "fail", "failed", "bad", "good", "invalid", "timeout", "stale", "online"}
_NO_DATA = re.compile(r"-?(9{2,}|[67]999)|-3276[78]|65535|-127")
_NUMBER = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(e[+-]?\d+)?")


def is_blank(text: str) -> bool:
    return text.casefold() in BLANKS


def is_fault_code(word: str) -> bool:
    return word in _TROUBLE or bool(_NO_DATA.fullmatch(word))


def is_campbell(table: Table) -> bool:
    """Their loggers write true as -1. A file is known by its first line, or by "TS" as the unit of time."""
    return any(title.startswith(("TOA5", "TOACI1")) or title == "time zone: TS" for title in table.titles)


class Tally:
    """The cells that are not blank, counted by their plain form."""

    def __init__(self, counts: Counter[str], codes: Mapping[str, int]) -> None:
        self.counts, self._codes = Counter[str](), codes
        for text, count in counts.items():
            if (word := plain_word(text)) in codes or word not in BLANKS:
                self.counts[word] += count

    def share(self, test: Callable[[str], object]) -> float:
        return sum(count for word, count in self.counts.items() if test(word)) / max(1, self.counts.total())

    @cached_property
    def bits(self) -> float:
        return self.share(lambda word: is_bit(word, self._codes))

    @cached_property
    def is_coded(self) -> bool:
        """Whether it has words that are bits only because the site file says so."""
        coded = any(word in self._codes and not is_bit(word) for word in self.counts)
        return coded and (len(self.counts) <= 2 or self.bits > 0.5 or self._are_few_words)

    @cached_property
    def holds_bits(self) -> bool:
        """A measurement that is often 0 or 1 has several other numbers too."""
        others = [
            word
            for word in self.counts
            if _NUMBER.fullmatch(word) and not is_bit(word, self._codes) and not is_fault_code(word)
        ]
        return self.is_coded or self.bits > 0.9 or (self.bits > 0.5 and len(others) < 3)

    @cached_property
    def holds_numbers(self) -> bool:
        return self.share(_NUMBER.fullmatch) > 0.5

    @cached_property
    def states(self) -> list[str]:
        """Its words, or 0 and a code, if they may be bits in another spelling."""
        words = sorted(word for word in self.counts if not is_fault_code(word))
        if len(words) < 2 or self.is_coded or all(is_bit(word, self._codes) for word in words):
            return []
        if len(words) > 2:
            return words if self._are_few_words and not self.holds_bits else []
        numbers = [word for word in words if _NUMBER.fullmatch(word)]
        return words if not numbers or ("0" in numbers and "." not in "".join(numbers)) else []

    @property
    def _are_few_words(self) -> bool:
        return len(self.counts) <= MOST_STATES and not any(map(_NUMBER.fullmatch, self.counts))

    @property
    def has_states(self) -> bool:
        return self.holds_bits or bool(self.states)

    @property
    def has_state_words(self) -> bool:
        """Such as `open` or `wet`, or a code beside 0."""
        return any(names.is_about_reading(word.split()) or word == "0" for word in self.states)

    @property
    def is_always_one(self) -> bool:
        return all(is_bit(word, self._codes) and parse_bit(word, self._codes) == 1 for word in self.counts)


class Contents(Tally):
    """A column, in the rows of the site's own sensors."""

    def __init__(self, column: Column, rows: Flags, series: Ints, codes: Mapping[str, int]) -> None:
        super().__init__(column.counts(rows), codes)
        self.column, self._rows, self._series = column, rows, series
        words = column.heading.words
        self.is_bookkeeping, self.is_status = names.is_bookkeeping(words), column.heading.key == "status"
        self.is_about_device, self.is_about_reading = (
            names.is_about_device(words),
            names.is_about_reading(words),
        )

    @cached_property
    def varies(self) -> bool:
        """Whether it changes for some sensor. A room or a model does not."""
        if len(self.counts) < 2 or len(self.column.texts) > 2000:
            return len(self.counts) > 1
        filled = self._meanings >= 0
        series, meanings = self._series[self._rows][filled], self._meanings[filled]
        last = np.zeros(series.max() + 1, int)
        last[series] = meanings
        return bool((last[series] != meanings).any())

    def agrees_with(self, other: "Contents") -> bool:
        """Whether it holds the same bits, or has a word for each of the other's."""
        both = (self._meanings >= 0) & (other._meanings >= 0)
        mine, theirs = self._meanings[both], other._meanings[both]
        if self.states:
            return (
                len(np.unique(mine * (theirs.max(initial=0) + 1) + theirs))
                == 2
                == len(set(theirs[theirs < 2].tolist()))
            )
        return bool(self.varies and (mine == theirs).all() and ((self._meanings >= 0) <= both).all())

    @cached_property
    def _meanings(self) -> Ints:
        """By row: the bit, a larger number for each other word, or -1 for a blank."""
        others: dict[str, int] = {}

        def meaning(text: str) -> int:
            if is_bit(text, self._codes):
                return int(parse_bit(text, self._codes))
            return -1 if is_blank(text) else others.setdefault(plain_word(text), len(others) + 2)

        return np.array(list(map(meaning, self.column.texts)), int)[self.column.codes[self._rows]]
