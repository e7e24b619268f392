"""The one reader: a file as columns of text, with an account of the rows that are not in them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np

from isobit.estimator.arrays import Flags, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.settings.table_format import TableFormat, advice
from isobit.estimator.tables.reader.blocks import split_blocks
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.header import Vocabulary, find_headers, too_many_sheets
from isobit.estimator.tables.reader.headings import SPELLINGS
from isobit.estimator.tables.reader.records import read_records
from isobit.estimator.tables.reader.sheets import text_sheets
from isobit.estimator.tables.reader.source import NoTable, Source
from isobit.estimator.tables.reader.workbook import is_workbook, workbook_sheets
from isobit.estimator.wording import listed, shown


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
    titles: tuple[str, ...] = ()
    """The lines above the header."""
    subject: str = ""
    """The sensor that a title or the sheet's name says it is about."""
    skipped: Counter[str] = field(default_factory=Counter)
    """How many rows are headers, titles, comments or empty."""
    keys: dict[str, str] = field(default_factory=dict)
    """By role: the key of `[tables]` that would name its column."""

    @classmethod
    def of(cls, name: str, columns: Sequence[Column], first_row: int = 0) -> "Table":
        """A table from columns in memory. Messages call it `name`, and count its rows from `first_row`."""
        if not columns:
            raise InputError(f"{name}: has no columns")
        return cls(name, list(columns), first_row + np.arange(len(columns[0].codes)), "", {}, False)

    def with_chosen(self, options: TableFormat, roles: Collection[str]) -> "Table":
        """With the columns that `[tables]` names in those roles, in place of any with the usual headings."""
        columns, keys = list(self.columns), _column_keys(roles)
        for role, key in keys.items():
            names = _named(options, key) or (options.field if role == "value" else ())
            places: list[int] = []
            for name in names:
                fits = [column.heading.fit(name) for column in columns]
                places += [place for place, fit in enumerate(fits) if fit == max(fits) > 0]
            for place, column in enumerate(columns if places else ()):
                if place in places:
                    heading = replace(column.heading, key=SPELLINGS[role][0], nested=False, chosen=True)
                    columns[place] = replace(column, heading=heading)
                elif column.heading.key in SPELLINGS[role] and not column.heading.chosen:
                    columns[place] = replace(column, heading=replace(column.heading, key=""))
        return replace(self, columns=columns, keys=keys)

    def all(self, role: str) -> list[Column]:
        """The columns that could play a role, the likeliest first."""
        found = [column for key in SPELLINGS[role] for column in self.columns if column.heading.key == key]
        # Deep in a message, a "threshold" or a "date" may be that of anything.
        nested = role in ("time", "id", "value")
        return sorted((c for c in found if nested or not c.heading.nested), key=lambda c: c.heading.nested)

    def find(self, role: str) -> Column | None:
        found = [column for column in self.all(role) if any(column.texts)] or self.all(role)
        if len(found) > 1 and found[0].heading.key == found[1].heading.key and not found[1].heading.nested:
            texts = [column.heading.text for column in found[:2]]
            fix = (
                advice(self.keys[role], texts) if role in self.keys and texts[0] != texts[1] else "rename one"
            )
            raise InputError(
                f"{self.name}: both {' and '.join(map(shown, texts))} could be the {role} column; {fix}"
            )
        return found[0] if found else None

    def need(self, role: str) -> Column:
        if column := self.find(role):
            return column
        raise self.lacks(f"{role} column", self.naming(role))

    def naming(self, role: str) -> str:
        """The end of a message: how to say which column has this role."""
        return (
            f"; if it has another heading, set [tables] {self.keys[role]} to that"
            if role in self.keys
            else ""
        )

    def lacks(self, what: str, advice: str = "") -> InputError:
        headings = listed([shown(column.heading.text) for column in self.columns], 10)
        return NoTable(f"{self.name}: has no {what}; its columns are {headings}{advice}")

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

    def skipping(self, rows: Flags, reason: str) -> "Table":
        """Without these rows, which are counted under a reason."""
        return replace(self.only(~rows), skipped=self.skipped + Counter({reason: int(rows.sum())}))

    def without_empty_rows(self) -> "Table":
        if not all("" in column.texts for column in reversed(self.columns)):
            return self
        return self.skipping(np.all([column.equals("") for column in self.columns], axis=0), "empty")


def read_table(source: Source, options: TableFormat, roles: Collection[str], example: str) -> Table:
    """A file that holds one table. If its header changes, the columns are matched by their headings.

    Args:
        source: The file.
        options: The `[tables]` keys.
        roles: The columns sought, as keys of SPELLINGS. They tell the header from titles.
        example: A header to suggest, if none is found.

    Raises:
        InputError: It is unreadable, or no row is a header.
    """
    tables = read_tables(source, options, roles, example)
    return tables[0] if len(tables) == 1 else _united(tables)


def read_tables(
    source: Source,
    options: TableFormat,
    roles: Collection[str],
    example: str,
    is_sensor: Callable[[str], bool] = lambda _: False,
) -> list[Table]:
    """As `read_table`, but a table for each different header, and for each sheet named after a sensor."""
    keys = _column_keys(roles)
    vocabulary = Vocabulary(roles, {role: _named(options, key) for role, key in keys.items()}, is_sensor)
    if is_workbook(source):
        sheets, guessed = workbook_sheets(source), False
    else:
        text, guessed = source.text(options.encoding)
        if records := read_records(text, source):
            table = Table(source.name, records.columns, records.numbers, "", records.unreadable, guessed)
            return [table.without_empty_rows().with_chosen(options, roles)]
        sheets = text_sheets(text, source.name)
        del text
    sheets = [sheet for sheet in sheets if sheet.name == options.sheet] or sheets
    headers = find_headers(sheets, source.name, vocabulary, example)
    if len(headers) > 1 and sum(is_sensor(header.sheet.name) for header in headers) < 2:
        raise too_many_sheets(source.name, headers)
    tables = []
    for header in headers:
        sheet = header.sheet.name
        name = f"{source.name}, sheet {shown(sheet)}" if len(headers) > 1 else source.name
        for block in split_blocks(header, vocabulary, source):
            subject = block.subject or (sheet if len(headers) > 1 or is_sensor(sheet) else "")
            table = Table(
                name,
                block.columns(),
                block.row_numbers(),
                header.sheet.separator,
                block.unreadable,
                guessed,
                tuple(block.titles),
                subject,
                block.skipped,
            )
            tables.append(table.without_empty_rows().with_chosen(options, roles))
    return tables


def _column_keys(roles: Collection[str]) -> dict[str, str]:
    """By role: the key of `[tables]` that names its column."""
    keys = {role: f"{role}_column" for role in roles} | ({"id": "sensor_column"} if "time" in roles else {})
    return {role: key for role, key in keys.items() if role in roles and key in TableFormat.model_fields}


def _named(options: TableFormat, key: str) -> tuple[str, ...]:
    given: str | tuple[str, ...] | None = getattr(options, key)
    return (given,) if isinstance(given, str) else given or ()


def _united(tables: list[Table]) -> Table:
    def by_heading(table: Table) -> dict[tuple[str, str, int], Column]:
        keys = [(column.heading.key, column.heading.unit) for column in table.columns]
        return {(*key, keys[:place].count(key)): table.columns[place] for place, key in enumerate(keys)}

    parts, columns = list(map(by_heading, tables)), []
    numbers = np.concatenate([table.row_numbers for table in tables])
    order = numbers.argsort(kind="stable")
    for key, first in {key: column for part in parts for key, column in part.items()}.items():
        blanks = (Column.constant("", len(table.row_numbers)) for table in tables)
        cells = Column.stacked([part.get(key, blank) for part, blank in zip(parts, blanks, strict=True)])
        columns.append(replace(cells, heading=first.heading).at(order))
    unreadable = {number: reason for table in tables for number, reason in table.unreadable.items()}
    return replace(tables[0], columns=columns, row_numbers=numbers[order], unreadable=unreadable)
