"""The ways in which a text file may hold rows of cells."""

import csv
import io
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from isobit.estimator.errors import InputError, TooLarge

MAX_COLUMNS = 20_000
_MAX_LINE = 1 << 20


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. The one with the best header is used."""

    rows: Callable[[], Iterator[Sequence[str]]]
    name: str = ""
    separator: str = ""
    quoted: bool = False
    """Whether the file starts with a quote, as R's do."""


def text_sheets(text: str, name: str) -> list[Sheet]:
    """The text, as each separator would split it."""
    for start in range(0, len(text) - _MAX_LINE, _MAX_LINE):
        if all(text.find(end, start, start + _MAX_LINE) < 0 for end in "\n\r"):
            raise TooLarge(f"{name}: a line is longer than the limit of {_MAX_LINE >> 20} MB")
    content = text.encode(errors="replace")  # A StringIO would copy it, at four bytes a character.
    quoted = text.startswith('"')
    return [Sheet(partial(_csv_rows, content, name, mark), "", mark, quoted) for mark in ",;\t| "]


def _csv_rows(content: bytes, name: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    count = 0
    try:
        for count, row in enumerate(reader, 1):  # noqa: B007
            yield row
    except csv.Error:
        raise InputError(f"{name}, row {count + 1}: a quote is not closed, or a cell is too long") from None
    if reader.line_num > count and not strict:
        # A cell spans lines. Make sure that it is not a stray quote which has swallowed rows.
        deque(_csv_rows(content, name, separator, strict=True), maxlen=0)
