"""The one reader: finds a file's header, and holds what is below it as columns of text."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import TableFormat
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.headings import SPELLINGS, Heading
from isobit.estimator.tables.reader.sheets import MAX_COLUMNS, Sheet, text_sheets
from isobit.estimator.tables.reader.source import Source
from isobit.estimator.tables.reader.workbook import is_workbook, workbook_sheets
from isobit.estimator.wording import shown

_TITLE_ROWS = 100


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[Column]
    row_numbers: Ints
    """As an editor or a spreadsheet shows them."""
    separator: str
    unreadable: dict[int, str]
    """By row number. These rows are not in the columns."""
    guessed_encoding: bool

    @classmethod
    def of(cls, name: str, columns: Sequence[Column], first_row: int = 0) -> "Table":
        """A table from columns in memory. Messages call it `name`, and count its rows from `first_row`."""
        if not columns:
            raise InputError(f"{name}: has no columns")
        return cls(name, list(columns), first_row + np.arange(len(columns[0].codes)), "", {}, False)

    def all(self, role: str) -> list[Column]:
        """The columns that could play a role, the likeliest first."""
        return [column for key in SPELLINGS[role] for column in self.columns if column.heading.key == key]

    def find(self, role: str) -> Column | None:
        found = [column for column in self.all(role) if any(column.texts)] or self.all(role)
        if len(found) > 1 and found[0].heading.key == found[1].heading.key:
            first, second = (shown(column.heading.text) for column in found[:2])
            raise InputError(f"{self.name}: both {first} and {second} could be the {role} column; rename one")
        return found[0] if found else None

    def need(self, role: str) -> Column:
        if column := self.find(role):
            return column
        raise self.lacks(f"{role} column")

    def lacks(self, what: str, advice: str = "") -> InputError:
        headings = ", ".join(shown(column.heading.text) for column in self.columns[:10])
        return InputError(f"{self.name}: has no {what}; its columns are {headings}{advice}")

    def error(self, row: int, reason: str) -> InputError:
        return InputError(f"{self.name}, row {self.row_numbers[row]}: {reason}")

    def rejections(self, faults: Faults) -> list[tuple[int, str]]:
        """Row numbers and reasons, with the rows that could not be read at all."""
        numbers = self.row_numbers[list(faults)].tolist()
        return sorted([*zip(numbers, faults.values(), strict=True), *self.unreadable.items()])

    def refuse(self, faults: Faults) -> None:
        """For tables in which every row matters."""
        if bad := self.rejections(faults):
            more = f" (the first of {len(bad):,} bad rows)" if len(bad) > 1 else ""
            raise InputError(f"{self.name}, row {bad[0][0]}: {bad[0][1]}{more}")

    def misspelt(self, *roles: str) -> Iterator[str]:
        """Notices for optional columns that are absent, but for one with nearly their name."""
        headings = {column.heading.key: column.heading.text for column in self.columns}
        for role in roles:
            for key in [] if self.all(role) else get_close_matches(SPELLINGS[role][0], headings, 1, 0.85):
                yield f"{self.name}: column {shown(headings[key])} is not used; did you mean {role!r}?"

    def only(self, rows: Flags) -> "Table":
        columns = [column.only(rows) for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[rows])


class _Header(NamedTuple):
    score: tuple[int, int]
    position: int
    cells: Sequence[str]
    sheet: Sheet


def read_table(
    source: Source,
    options: TableFormat,
    roles: Collection[str],
    example: str,
    is_sensor: Callable[[str], bool] = lambda _: False,
) -> Table:
    """The header is the row, on any sheet and with any separator, that names the most roles and sensors."""
    if is_workbook(source):
        sheets, guessed_encoding = workbook_sheets(source), False
    else:
        text, guessed_encoding = source.text(options.encoding)
        sheets = text_sheets(text, source.name)
    sheets = [sheet for sheet in sheets if sheet.name == options.sheet] or sheets
    role_of = {key: role for role in roles for key in SPELLINGS[role]}
    headers = [header for sheet in sheets for header in _headers(sheet, source, role_of, is_sensor)]
    if not headers:
        if not any(any(row) for sheet in sheets for row in islice(sheet.rows(), _TITLE_ROWS)):
            raise InputError(f"{source.name}: is empty")
        raise InputError(f"{source.name}: has no header row that names its columns, such as {example}")
    best = max(headers, key=lambda header: header.score)
    rivals = list(dict.fromkeys(h.sheet.name for h in headers if h.score[0] == best.score[0]))
    if len(rivals) > 1:
        names = " and ".join(map(shown, rivals[:5]))
        raise InputError(f"{source.name}: sheets {names} all fit; set [tables] sheet to the one to read")
    return _collect(source, best, guessed_encoding)


def _headers(
    sheet: Sheet, source: Source, role_of: dict[str, str], is_sensor: Callable[[str], bool]
) -> Iterator[_Header]:
    rows: list[Sequence[str]] = []
    with suppress(InputError):  # The wrong separator can make quotes look broken.
        for row in islice(sheet.rows(), _TITLE_ROWS if sheet.first_row else 1):
            rows.append(row)
            if sum(map(len, rows)) > 4 * MAX_COLUMNS:
                break
    for position, row in enumerate(rows):
        if len(row) > MAX_COLUMNS:
            raise InputError(f"{source.name}: has more than the limit of {MAX_COLUMNS:,} columns")
        cells = {cell.strip() for cell in row}
        roles = {role_of.get(Heading.of(cell).key) for cell in cells} - {None}
        sensors = sum(map(is_sensor, cells))
        if len(cells) > 1 and (roles or sensors > 2):
            # Words break a tie with a line of export details such as "Date,2024-05-01".
            words = sum(cell[:1].isalpha() for cell in cells)
            yield _Header((len(roles) + sensors, words), position, row, sheet)


def _collect(source: Source, header: _Header, guessed_encoding: bool) -> Table:
    sheet, width = header.sheet, len(header.cells)
    first_row = sheet.first_row + header.position + 1
    rows = islice(sheet.rows(), header.position + 1, None)
    # Most cells repeat, so each column keeps its distinct texts and a number per row.
    distinct: list[dict[str, int]] = [defaultdict(count().__next__) for _ in range(width)]
    codes = [np.empty((width, 0), np.int32)]
    unreadable, total = dict(sheet.faults), 0
    while chunk := list(islice(rows, 256)):
        if set(map(len, chunk)) != {width}:
            for index, row in enumerate(chunk):
                if sheet.separator and "".join(row[width:]).strip():
                    unreadable[first_row + total + index] = (
                        f"has {len(row)} cells, but the header has {width}"
                    )
                    row = []
                chunk[index] = [*row[:width], *[""] * (width - len(row))]
        cells = zip(distinct, zip(*chunk, strict=True), strict=True)
        codes.append(np.array([list(map(seen.__getitem__, column)) for seen, column in cells], np.int32))
        total += len(chunk)
        if total * width > source.limit // 8:
            raise InputError(f"{source.name}: has more than the limit of {source.limit // 8:,} cells")
    columns = [
        Column(Heading.of(heading), list(map(str.strip, seen)), code)
        for heading, seen, code in zip(header.cells, distinct, np.hstack(codes), strict=True)
    ]
    table = Table(
        source.name, columns, first_row + np.arange(total), sheet.separator, unreadable, guessed_encoding
    )
    empty = np.all([column.equals("") for column in columns], axis=0)
    # Files joined end to end repeat their header.
    repeated = np.all([column.equals(column.heading.text) for column in columns], axis=0)
    return table.only(~(empty | repeated))
