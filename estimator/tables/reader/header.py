"""Telling a header from the titles above it and the data below."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from isobit.estimator.errors import InputError, TooLarge
from isobit.estimator.tables.reader.headings import SPELLINGS, Heading
from isobit.estimator.tables.reader.sheets import MAX_COLUMNS, Sheet
from isobit.estimator.tables.reader.source import NoTable
from isobit.estimator.wording import shown

TITLE_ROWS = 100
DATED = re.compile(
    r"\s*(\d{9,19}([.,]\d*)?$|(\w{3,9},? )?(\d{1,4}|[A-Za-z]{3,9})[-/. ](\d\d?|[A-Za-z]{3,9})[-/., ]+\d\d)"
)
"""The start of a date, or a Unix time."""
_CLOCK = re.compile(r"\d\d?:\d\d")
_NUMBER = re.compile(r"\s*[-+]?[\d.,]+\s*")
_ANCHORS = ("time", "date", "x", "lon", "y", "lat")
"""The roles whose cells are never words, which is how a row of data differs from a header."""

Row = Sequence[str]


class Vocabulary:
    """The headings that one kind of table may have."""

    def __init__(
        self, roles: Collection[str], chosen: dict[str, tuple[str, ...]], is_sensor: Callable[[str], bool]
    ) -> None:
        """`chosen` gives, by role, the headings that the site file names."""
        self.timed = "time" in roles
        self.is_sensor = lru_cache(4096)(is_sensor)
        self.role = lru_cache(4096)(self._role)
        self._by_key = {key: role for role in roles for key in SPELLINGS[role]}
        self._by_key |= {Heading.of(name).key: role for role, names in chosen.items() for name in names}

    def _role(self, cell: str) -> str | None:
        if self.is_sensor(cell.strip()):
            return None
        heading = Heading.of(cell)
        return self._by_key.get(heading.key) or ("time" if self.timed and heading.tells_time else None)

    def roles(self, row: Row) -> set[str]:
        return set(filter(None, map(self.role, row)))

    def sensors(self, row: Row) -> int:
        return sum(map(self.is_sensor, {cell.strip() for cell in row}))

    def anchor(self, header: Row) -> int | None:
        """The place of the column that holds times or positions."""
        roles = list(map(self.role, header))
        return next((roles.index(role) for role in _ANCHORS if role in roles), None)

    def starts_block(self, row: Row, header: Row, anchor: int) -> bool:
        """Whether a row is another header, in a file whose last one was `header`."""
        cell = row[anchor].strip() if anchor < len(row) else ""
        if (_NUMBER.fullmatch(cell) and not self.is_sensor(cell)) or self._is_dated(row):
            return False
        if self.anchor(row) is None and not (header[anchor] and header[anchor] in row):
            return self.sensors(row) > 1 and self.sensors(header) > 0 and (bool(cell) or not header[anchor])
        # A title such as "Date,Monday" has a role too, but says less than the header did.
        return len(self.roles(row)) + self.sensors(row) > (self.anchor(row) is not None) or (
            len(row) == len(header) > 1
            and header[anchor] in row
            and not self.roles(header) - {"time", "date"}
        )

    def _is_dated(self, row: Row) -> bool:
        return any(DATED.match(cell) and not self.is_sensor(cell.strip()) for cell in row)

    def score(self, row: Row, below: Row) -> int:
        """How many roles and sensors it names. Words above a dated row count for one."""
        if len({cell.strip() for cell in row}) < 2:
            return 0
        roles, sensors = self.roles(row), self.sensors(row)
        if self.timed and self._is_dated(row) and (self.anchor(row) is None or max(len(roles), sensors) < 2):
            return 0
        if roles or sensors > 2:
            return len(roles) + sensors
        above_dates = self.timed and len(below) >= len(row) and self._is_dated(below)
        if above_dates and not any(cell[:1].isdigit() and not self.is_sensor(cell) for cell in row):
            return max(1, sensors)
        return 0


class Header(NamedTuple):
    score: tuple[int, int]
    position: int
    sheet: Sheet
    start: list[Row]
    """The first rows of the sheet."""

    @property
    def cells(self) -> Row:
        return self.start[self.position]


def find_headers(sheets: list[Sheet], name: str, vocabulary: Vocabulary, example: str) -> list[Header]:
    """The row that names the most roles and sensors, with any separator. One for each sheet that ties."""
    headers = [header for sheet in sheets for header in _headers(sheet, name, vocabulary)]
    # Any title splits into words, so spaces separate cells only where nothing else does.
    if any(header.score[0] > 1 for header in headers if header.sheet.separator != " "):
        headers = [header for header in headers if header.sheet.separator != " "]
    headers = [header for header in headers if header.sheet.separator != " " or _has_data(header)]
    if not headers:
        if not any(any(row) for sheet in sheets[:-1] or sheets for row in islice(sheet.rows(), TITLE_ROWS)):
            raise NoTable(f"{name}: is empty")
        raise NoTable(f"{name}: has no header row that names its columns, such as {example}")
    headers.sort(key=lambda header: header.score, reverse=True)
    best: dict[str, Header] = {}
    for header in headers:
        if header.score[0] == headers[0].score[0]:
            best.setdefault(header.sheet.name, header)
    return [_topmost(header, vocabulary) for header in best.values()]


def too_many_sheets(name: str, headers: list[Header]) -> InputError:
    names = " and ".join(shown(header.sheet.name) for header in headers[:5])
    return InputError(f"{name}: sheets {names} all fit; set [tables] sheet to the one to read")


def _headers(sheet: Sheet, name: str, vocabulary: Vocabulary) -> Iterator[Header]:
    rows: list[Row] = []
    with suppress(InputError):  # The wrong separator can make quotes look broken.
        for row in islice(sheet.rows(), TITLE_ROWS):
            rows.append(row)
            if sum(map(len, rows)) > 4 * MAX_COLUMNS:
                break
    for position, (row, below) in enumerate(zip(rows, [*rows[1:], []], strict=False)):
        if len(row) > MAX_COLUMNS:
            if sheet.separator == " ":
                return
            raise TooLarge(f"{name}: has more than the limit of {MAX_COLUMNS:,} columns")
        if score := vocabulary.score(row, below):
            # Words break a tie with a line of export details such as "Date,2024-05-01".
            words = sum(cell.strip()[:1].isalpha() for cell in set(row))
            yield Header((score, words), position, sheet, rows)


def _has_data(header: Header) -> bool:
    """Whether a row of about its width, with a number in it, lies just below."""
    below = header.start[header.position + 1 :][:4]
    width = len(list(filter(None, header.cells)))
    return any(width <= len(row) <= width + 2 and any(cell[-1:].isdigit() for cell in row) for row in below)


def _topmost(best: Header, vocabulary: Vocabulary) -> Header:
    """A later header may name more columns than the first."""
    if (anchor := vocabulary.anchor(best.cells)) is None:
        anchor = 0
    for position, row in enumerate(best.start[: best.position]):
        own = vocabulary.anchor(row) or 0
        below = [
            cells[own] for cells in best.start[position + 1 : best.position] if len(cells) == len(row) > own
        ]
        if vocabulary.starts_block(row, best.cells, anchor) and any(
            cell[-1:].isalnum() and re.search(r"\d", cell) for cell in below
        ):
            shared = {Heading.of(cell).key for cell in row} & {Heading.of(cell).key for cell in best.cells}
            if len(shared) > 1 or vocabulary.sensors(row) or {"id", "value"} <= vocabulary.roles(row):
                return best._replace(position=position)
    return best


def completed(header: Row, below: list[Row], vocabulary: Vocabulary, sheet: Sheet) -> list[str]:
    """With the headings that a writer leaves out: for R's row names, or a date that a space splits."""
    cells, anchor = list(header), vocabulary.anchor(header)
    if sheet.separator == " ":
        cells, below = _trimmed(cells), list(map(_trimmed, below))
    rows = [row for row in below if sum(map(bool, row)) > 1 and list(row) != cells]
    extras = {len(row) - len(cells) for row in rows}
    if not sheet.separator or extras not in ({1}, {2}):
        return cells
    extra, first = extras.pop(), rows[0]
    if sheet.separator == " " and anchor is not None:
        date, clock = first[anchor + extra - 1 : anchor + extra + 1]
        if DATED.match(date) and _CLOCK.match(clock):
            cells[anchor : anchor + 1] = [
                "date",
                cells[anchor] if vocabulary.role(cells[anchor]) == "time" else "time",
            ]
            return [""] * (extra - 1) + cells
    if extra > 1 or len({row[0] for row in rows}) < len(rows) / 2:
        return cells
    # A trailing separator or a decimal comma also adds a cell, but does not move the others along.
    if anchor is None:
        shifted = bool(DATED.match(first[0])) and any(row[-1] for row in rows)
    elif vocabulary.timed and any(map(DATED.match, first[anchor : anchor + 2])):
        shifted = not DATED.match(first[anchor])
    else:
        numbers = [bool(_NUMBER.fullmatch(cell)) for cell in first[anchor : anchor + 2]]
        shifted = any(row[-1] for row in rows) and numbers[1] and (sheet.quoted or not numbers[0])
    return [""] * shifted + cells


def _trimmed(row: Row) -> list[str]:
    return list(row[:-1] if row and not row[-1] else row)
