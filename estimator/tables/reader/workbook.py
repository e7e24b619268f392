"""The sheets of an xlsx workbook, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from isobit.estimator.errors import InputError, TooLarge
from isobit.estimator.tables.reader.sheets import Sheet
from isobit.estimator.tables.reader.source import Source, too_large, undamaged

_MAX_ROWS = 1 << 20
"""Excel's own limit."""
_MAX_SHEETS = 100


def is_workbook(source: Source) -> bool:
    return source.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(source: Source) -> list[Sheet]:
    import openpyxl  # Slow to load, and most sites never need it.

    with _reading(source), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > source.limit:
                raise too_large(source.name, source.limit)
        book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
    if len(book.worksheets) > _MAX_SHEETS:
        raise TooLarge(f"{source.name}: has more than the limit of {_MAX_SHEETS} sheets")
    return [Sheet(partial(_rows, source, sheet), sheet.title) for sheet in book.worksheets]


def _reading(source: Source) -> AbstractContextManager[None]:
    return undamaged(f"{source.name}: not a readable workbook; save it as .xlsx or CSV")


def _rows(source: Source, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state a wrong size, which would cut the table short.
    cells = 0
    with _reading(source):
        for count, row in enumerate(sheet.iter_rows()):
            cells += len(row)
            if count >= _MAX_ROWS or cells > source.limit // 8:
                raise InputError(f"{source.name}: sheet {sheet.title!r} has too many cells")
            yield ["" if cell.value is None else _text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):
        return str(value)
    if type(value) in (int, float) and value % 1 == 0:
        # An id kept as a number shows its leading zeros through a format such as 000000.
        return f"{int(value):0{len(cell.number_format) if set(cell.number_format) == {'0'} else 1}}"
    return str(value)
