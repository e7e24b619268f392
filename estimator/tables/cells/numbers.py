"""Numbers with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import partial

from isobit.estimator.arrays import Floats
from isobit.estimator.settings.table_format import TableFormat
from isobit.estimator.tables.cells.bits import BLANKS
from isobit.estimator.tables.reader.column import Column, Faults
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.wording import shown

_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
"""Such as 1,234: the mark may be a decimal one, or may group thousands."""
_DEGREES = re.compile(
    r"""([+-]?)([\d.]+) ?[°O]? ?(?:([\d.]+) ?['′] ?)?(?:([\d.]+) ?(?:"|′′|'') ?)?([NSEW]?)"""
)


def read_numbers(table: Table, column: Column, options: TableFormat) -> tuple[Floats, Faults]:
    """NaN where a cell is blank or bad."""
    grouping = _grouping_marks(table, column, options)
    return column.parse(partial(_parse, grouping=grouping, heading=column.heading.text))


def has_digit(text: str) -> bool:
    return any(map(str.isdecimal, text))


def in_decimal_degrees(column: Column) -> Column:
    """With 48°51'18"N and 3.5 W written as plain numbers."""

    def convert(text: str) -> str:
        match = _DEGREES.fullmatch(_tidy(text).replace(",", ".").upper()[:40])
        if not match or not all(_PLAIN.fullmatch(part or "0") for part in match.groups()[1:4]):
            return text
        degrees = sum(float(part or 0) / 60**place for place, part in enumerate(match.groups()[1:4]))
        # With an exponent, 48.855 cannot be taken for thousands.
        return f"{-degrees if match[1] == '-' or match[5] in ('S', 'W') else degrees:.17e}"

    return column.changed(convert)


def _tidy(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def _decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as a decimal one."""
    found = set()
    for text in map(_tidy, texts):
        if _EITHER.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            found.add(grouped[2] or {",": ".", ".": ","}.get(grouped[1], ""))
        elif _PLAIN.fullmatch(text):
            found.update(text)
    return found & {".", ","}


def _grouping_marks(table: Table, column: Column, options: TableFormat) -> set[str]:
    """Which marks group thousands in the cells that could be read either way."""
    matches = (_EITHER.fullmatch(_tidy(text)) for text in column.texts)
    doubtful = {match[1]: code for code, match in enumerate(matches) if match}
    own = _decimal_marks(column.texts) if doubtful else set()
    # Workbooks, JSON and comma-separated files write their own numbers with a point.
    writes_points = table.separator in ("", ",")
    if writes_points and own != {","}:
        doubtful.pop(".", None)
    if options.decimal or not doubtful:
        return doubtful.keys() - {options.decimal}
    usual = "," if table.separator == ";" else "."
    decimal = own or _decimal_marks(text for other in table.columns for text in other.texts[:1000])
    grouping = doubtful.keys() - (decimal or {usual})
    if grouping and decimal != {usual} and (writes_points or not own):
        code = doubtful[min(grouping)]
        advice = 'set [tables] decimal = "." or ","'
        raise table.error(
            column.first_row(code), f"{shown(column.texts[code])} could be read two ways; {advice}"
        )
    return grouping


def _parse(cell: str, grouping: set[str], heading: str) -> float:
    text = _tidy(cell)
    if text.casefold() in BLANKS:
        return math.nan
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped[1] in grouping or not _EITHER.fullmatch(text)):
        text = text.replace(grouped[1], "")
    if _PLAIN.fullmatch(text) and abs(number := float(text.replace(",", "."))) < 1e100:
        return number
    raise ValueError(f"{heading} {shown(cell)} is not a number")
