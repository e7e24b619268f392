"""The ways in which a text file may hold rows: CSV with any separator, or JSON."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

import orjson

from isobit.estimator.errors import InputError

MAX_COLUMNS = 20_000
_MAX_LINE = 1 << 20


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. The one with the best header is used."""

    rows: Callable[[], Iterator[Sequence[str]]]
    name: str = ""
    separator: str = ""
    first_row: int = 1
    faults: dict[int, str] = field(default_factory=dict)
    """By row number: why it could not be read."""


def text_sheets(text: str, name: str) -> list[Sheet]:
    if re.match(r'\s*(\[\s*)*\{\s*"', text[:1000]):
        return [_json_sheet(text, name)]
    for start in range(0, len(text) - _MAX_LINE, _MAX_LINE):
        if all(text.find(end, start, start + _MAX_LINE) < 0 for end in "\n\r"):
            raise InputError(f"{name}: a line is longer than the limit of {_MAX_LINE >> 20} MB")
    content = text.encode(errors="replace")  # A StringIO would copy it, at four bytes a character.
    return [Sheet(partial(_csv_rows, content, name, mark), separator=mark) for mark in ",;\t|"]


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


def _json_sheet(text: str, name: str) -> Sheet:
    """An array of objects, or an object on each line."""
    faults: dict[int, str] = {}
    whole = _parse_json(text)
    if isinstance(whole, list):
        # Home Assistant's history has an array for each sensor.
        records = list(chain.from_iterable(item if isinstance(item, list) else [item] for item in whole))
    elif whole is not None:
        records = [whole]
    elif text.lstrip().startswith("["):
        raise InputError(f"{name}: not valid JSON")
    else:
        records = [_parse_json(line) if line.strip() else {} for line in io.StringIO(text, newline=None)]
    for index, record in enumerate(records):
        if not isinstance(record, dict):
            records[index], faults[index + 1] = {}, "not a JSON object"
    keys = list(dict.fromkeys(chain.from_iterable(records)))

    def rows() -> Iterator[list[str]]:
        yield keys
        for record in records:
            yield ["" if (value := record.get(key)) is None else _json_text(value) for key in keys]

    return Sheet(rows, first_row=0, faults=faults)


def _parse_json(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        # Python's own writer spells a missing number NaN, which is not JSON.
        mended, count = re.subn(r":\s?NaN\b", ":null", text)
        return _parse_json(mended) if count else None


def _json_text(value: object) -> str:
    return "{…}" if isinstance(value, dict | list) else str(value)
