"""A column of text, in which each distinct cell is parsed once."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, count
from typing import TypeAlias

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.tables.reader.headings import Heading

Faults: TypeAlias = dict[int, str]
"""By position in a column: why that cell is bad."""
_SAMPLE = 2000


class _Absent(str):
    __slots__ = ()


ABSENT = _Absent()
"""The cell of a message that lacks the key. It equals the empty text; `is` tells them apart."""


@dataclass(frozen=True, eq=False)
class Column:
    heading: Heading
    texts: list[str]
    codes: Ints
    """By row: its place in `texts`."""

    @classmethod
    def of(cls, heading: str, cells: Iterable[str]) -> "Column":
        """A column from its heading and the text of each cell. A blank cell is the empty text."""
        distinct: dict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(distinct.__getitem__, cells), np.int32)
        return cls(Heading.of(heading), list(map(str.strip, distinct)), codes)

    @classmethod
    def constant(cls, text: str, rows: int, heading: str = "") -> "Column":
        return cls(Heading.of(heading), [text], np.zeros(rows, np.int32))

    @classmethod
    def stacked(cls, columns: Sequence["Column"]) -> "Column":
        """Each below the one before, under the first one's heading."""
        if len(columns) == 1:
            return columns[0]
        distinct: dict[str, int] = defaultdict(count().__next__)
        codes = [np.fromiter(map(distinct.__getitem__, part.texts), np.int32)[part.codes] for part in columns]
        return cls(columns[0].heading, list(distinct), np.concatenate(codes))

    def __getitem__(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def cells(self) -> list[str]:
        return [self.texts[code] for code in self.codes.tolist()]

    def first_row(self, code: int) -> int:
        return int((self.codes == code).argmax())

    def where(self, test: Callable[[str], object]) -> Flags:
        return np.fromiter(map(bool, map(test, self.texts)), bool)[self.codes]

    def counts(self, rows: Flags | None = None) -> Counter[str]:
        """How often each text occurs in these rows. Where there are thousands, in a sample of the rows."""
        codes = self.codes if rows is None else self.codes[rows]
        if len(self.texts) > _SAMPLE < len(codes):
            codes = codes[np.random.default_rng(0).integers(len(codes), size=_SAMPLE)]
        tally, found = np.bincount(codes), Counter[str]()
        for code in np.flatnonzero(tally).tolist():
            found[self.texts[code]] += int(tally[code])
        return found

    def counts_by(self, groups: Ints) -> dict[int, Counter[str]]:
        """How often each text occurs in each group of rows."""
        size, found = max(1, len(self.texts)), defaultdict[int, Counter[str]](Counter)
        pairs, counts = np.unique(groups.astype(np.int64) * size + self.codes, return_counts=True)
        for pair, number in zip(pairs.tolist(), counts.tolist(), strict=True):
            found[pair // size][self.texts[pair % size]] += number
        return found

    def equals(self, text: str) -> Flags:
        return self.where(text.__eq__) if text in self.texts else np.zeros(len(self.codes), bool)

    def changed(self, change: Callable[[str], str]) -> "Column":
        return Column(self.heading, list(map(change, self.texts)), self.codes)

    def only(self, rows: Flags) -> "Column":
        if rows.all():
            return self
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        return Column(self.heading, list(compress(self.texts, used.tolist())), (used.cumsum() - 1)[codes])

    def at(self, rows: Ints) -> "Column":
        return Column(self.heading, self.texts, self.codes[rows])

    def filled_from(self, other: "Column", rows: Flags) -> "Column":
        """With the other column's cells in these rows."""
        return Column(
            self.heading, self.texts + other.texts, np.where(rows, other.codes + len(self.texts), self.codes)
        )

    def joined(self, other: "Column") -> "Column":
        """Each cell, then a space, then the other column's."""
        size = max(1, len(other.texts))
        pairs, codes = np.unique(self.codes.astype(np.int64) * size + other.codes, return_inverse=True)
        texts = [f"{self.texts[pair // size]} {other.texts[pair % size]}".strip() for pair in pairs.tolist()]
        return Column(other.heading if other.heading.unit else self.heading, texts, codes)

    def parse(self, parse: Callable[[str], float]) -> tuple[Floats, Faults]:
        """A number per row; NaN, and a fault, where `parse` raises ValueError."""
        values, reasons = [], {}
        for code, text in enumerate(self.texts):
            try:
                values.append(parse(text))
            except ValueError as error:
                values.append(np.nan)
                reasons[code] = str(error)
        return np.array(values, np.float64)[self.codes], self.faults(reasons)

    def faults(self, reasons: dict[int, str]) -> Faults:
        """Reasons by distinct text, spread over the rows."""
        rows = np.flatnonzero(np.isin(self.codes, list(reasons)))
        return {
            row: reasons[code] for row, code in zip(rows.tolist(), self.codes[rows].tolist(), strict=True)
        }
