"""The rows of a sheet, each under the header that is above it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, count, islice

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.errors import InputError
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.header import DATED, TITLE_ROWS, Header, Row, Vocabulary, completed
from isobit.estimator.tables.reader.headings import Heading
from isobit.estimator.tables.reader.sheets import MAX_COLUMNS
from isobit.estimator.tables.reader.source import Source

_CHUNK = 256
_MONTH = "(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*"
_DATA = re.compile(rf"(?i)[^\w#]?\d|((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |{_MONTH}\W+){{1,2}}\d")
"""The start of a number or a date."""
_LABELLED = re.compile(r"#? ?([^:=]{1,30}?)[:= ]+([^:= ]+)")
_ANNOTATIONS = ("#group", "#datatype", "#default", "#constant", "# ")
"""InfluxDB's, and comments."""


class Block:
    """The rows under one header, wherever it is repeated. Most cells repeat, so each is kept once."""

    def __init__(
        self, headings: list[str], anchor: int, titles: list[str], subject: str, ids: set[str]
    ) -> None:
        self.headings, self.anchor, self.titles, self.subject = headings, anchor, titles, subject
        self.ids = ids
        """The sensors that head its columns. In a cell, they show a header that was written into a row."""
        self.unreadable: dict[int, str] = {}
        self.skipped: Counter[str] = Counter()
        self.markers = {headings[anchor]} - {""} if any(map(_DATA.match, headings)) else set()
        """Numeric ids look like data, so a header in another order is known by the heading of its times."""
        self._distinct: list[dict[str, int]] = [defaultdict(count().__next__) for _ in headings]
        self._codes = [np.empty((len(headings), 0), np.int32)]
        self._numbers: list[Ints] = [np.empty(0, np.int64)]

    def take(self, rows: list[Row], first: int) -> bool:
        """The quick way: adds the rows if each is plainly data, and says whether they were."""
        width = len(self.headings)
        if set(map(len, rows)) != {width}:
            if any(any(row[width:]) for row in rows):
                return False
            rows = list(map(self.fitted, rows))
        columns = list(zip(*rows, strict=True))
        anchors = set(columns[self.anchor])
        if not (min(anchors) >= "0" and max(anchors) < ":") and not all(map(_DATA.match, anchors)):
            return False
        if not self.ids.isdisjoint(columns[-1]):
            return False
        if self.markers and not all(map(self.markers.isdisjoint, columns)):
            return False
        self.add(columns, np.arange(first, first + len(rows)))
        return True

    def fitted(self, row: Row) -> Row:
        width = len(self.headings)
        return row if len(row) == width else [*row[:width], *[""] * (width - len(row))]

    def add(self, columns: Iterable[Sequence[str]], numbers: Ints) -> None:
        cells = zip(self._distinct, columns, strict=True)
        codes = chain.from_iterable(map(seen.__getitem__, column) for seen, column in cells)
        self._codes.append(
            np.fromiter(codes, np.int32, len(self.headings) * len(numbers)).reshape(-1, len(numbers))
        )
        self._numbers.append(numbers)

    def columns(self) -> list[Column]:
        parts = zip(self.headings, self._distinct, np.hstack(self._codes), strict=True)
        return [
            Column(Heading.of(heading), list(map(str.strip, seen)), codes) for heading, seen, codes in parts
        ]

    def row_numbers(self) -> Ints:
        return np.concatenate(self._numbers)


class _Splitter:
    """Sorts rows into headers, the titles above them, and data."""

    def __init__(self, header: Header, vocabulary: Vocabulary, source: Source) -> None:
        self._vocabulary, self._sheet, self._source = vocabulary, header.sheet, source
        self.widest = 0
        self.blocks: dict[tuple[str, ...], Block] = {}
        self._completed: dict[tuple[str, ...], list[str]] = {}
        self._waiting: list[tuple[int, Row]] = []
        """Rows that are not yet in a block."""
        above = list(enumerate(header.start[: header.position], 1))
        self._start(header.cells, above, header.start[header.position + 1 :][:5])

    def add(self, rows: list[Row], first: int) -> None:
        if not self._waiting and self.block.take(rows, first):
            return
        for place, row in enumerate(rows):
            if self._is_header(row):
                self._start(row, self._flush(keep_titles=True), rows[place + 1 : place + 6])
            else:
                self._check_for_hidden_header(row, first + place)
                self._waiting.append((first + place, row))
        self._waiting = self._flush(keep_titles=True)

    def finish(self) -> list[Block]:
        self._flush(keep_titles=False)
        return list(self.blocks.values())

    def _is_data(self, row: Row) -> bool:
        return len(row) > self.block.anchor and bool(_DATA.match(row[self.block.anchor]))

    def _is_header(self, row: Row) -> bool:
        block = self.block
        if (self._is_data(row) and block.markers.isdisjoint(row)) or not any(row):
            return False
        if tuple(map(str.strip, row)) in self._completed:
            return True
        return len(row) <= MAX_COLUMNS and self._vocabulary.starts_block(row, block.headings, block.anchor)

    def _check_for_hidden_header(self, row: Row, number: int) -> None:
        """The rows below one that cannot be followed would go to the wrong columns."""
        block, cause = self.block, ""
        if len(ids := [cell for cell in row if cell in block.ids]) > 1:
            same = (
                ids == [cell for cell in block.headings if cell in block.ids]
                and row[-1] == block.headings[-1]
            )
            cause = "" if same else "has a different header run into it; start a new line there"
        elif len(row) == 1 and len(row[0]) < 10_000 and not self._is_data(row):
            ways = (row[0].split(mark) for mark in ",;\t|" if mark in row[0] and self._sheet.separator)
            if any(len(cells) >= len(block.headings) and self._is_header(cells) for cells in ways):
                cause = "is a header with another separator; put the parts in one folder, as separate files"
        if cause:
            raise InputError(f"{self._source.name}, row {number}: {cause}")

    def _may_be_title(self, row: Row) -> bool:
        width, filled = len(self.block.headings), sum(map(bool, row))
        if row and row[0].startswith(_ANNOTATIONS):
            return True
        return not self._is_data(row) and (len(row) != width or filled <= max(1, width / 2) or ":" in row[0])

    def _flush(self, keep_titles: bool) -> list[tuple[int, Row]]:
        """Puts the waiting rows in the block, but for the last ones, if a header may yet follow them."""
        rows, self._waiting, block = self._waiting, [], self.block
        end = len(rows)
        while keep_titles and end > max(0, len(rows) - TITLE_ROWS) and self._may_be_title(rows[end - 1][1]):
            end -= 1
        width, numbers, kept = len(block.headings), [], []
        for number, row in rows[:end]:
            if row and row[0].startswith(_ANNOTATIONS) and not self._is_data(row):
                block.skipped["comment"] += 1
            elif self._sheet.separator and "".join(row[width:]).strip():
                block.unreadable[number] = f"has {len(row)} cells, but the header has {width}"
            else:
                numbers.append(number)
                kept.append(block.fitted(row))
        if kept:
            block.add(zip(*kept, strict=True), np.array(numbers))
        return rows[end:]

    def _start(self, header: Row, above: list[tuple[int, Row]], below: list[Row]) -> None:
        vocabulary, written = self._vocabulary, tuple(map(str.strip, header))
        if written not in self._completed:
            self._completed[written] = completed(header, below, vocabulary, self._sheet)
        headings = self._completed[written]
        if (anchor := vocabulary.anchor(headings)) is None:
            dated = (n for row in below for n, cell in enumerate(row[: len(headings)]) if DATED.match(cell))
            anchor = next(dated, 0)
        full = [(number, row) for number, row in above if vocabulary.timed and len(row) == len(headings)]
        lost = [number for number, row in full if DATED.match(row[anchor])]
        titles = [" ".join(filter(None, row)).strip() for number, row in above if number not in lost]
        subject = self._subject(titles)
        if (subject, *written) not in self.blocks:
            self._source.check_parts(len(self.blocks) + 1, "different headers")
            self.widest = max(self.widest, len(headings))
            ids = {cell for cell in written if len(cell) > 1 and vocabulary.is_sensor(cell)}
            titled = list(filter(None, titles))
            self.blocks[subject, *written] = Block(
                headings, anchor, titled, subject, ids if len(ids) > 1 else set()
            )
        self.block = self.blocks[subject, *written]
        self.block.unreadable |= dict.fromkeys(lost, "is above the header")
        self.block.skipped.update(["header", *("title" if title else "empty" for title in titles)])

    def _subject(self, titles: list[str]) -> str:
        """The sensor that a title names, as in "Device: ash" and InfluxDB's "tags: host=ash"."""
        titles, vocabulary = [title for title in titles if len(title) < 250], self._vocabulary
        pairs = filter(None, map(_LABELLED.fullmatch, titles))
        named = {pair[2] for pair in pairs if vocabulary.role(pair[1]) == "id"}
        tagged = {
            value for title in titles for value in re.findall(r"=([^=, ]+)", title) if not value.isdigit()
        }
        found = set(filter(vocabulary.is_sensor, named | tagged)) or tagged or named
        return found.pop() if len(found) == 1 else ""


def split_blocks(header: Header, vocabulary: Vocabulary, source: Source) -> list[Block]:
    """Every row of the header's sheet goes to a block: as data, as unreadable, or counted as skipped."""
    splitter, first = _Splitter(header, vocabulary, source), header.position + 2
    rows, cells = islice(header.sheet.rows(), header.position + 1, None), 0
    while chunk := list(islice(rows, _CHUNK)):
        splitter.add(chunk, first)
        first += len(chunk)
        cells += len(chunk) * splitter.widest
        source.check_cells(cells)
    return splitter.finish()
