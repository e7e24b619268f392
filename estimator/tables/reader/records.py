"""Messages as columns: JSON, however it is wrapped and nested, and InfluxDB's line protocol."""

import io
import re
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import orjson

from isobit.estimator.arrays import Ints
from isobit.estimator.errors import InputError, TooLarge
from isobit.estimator.tables.reader.column import ABSENT, Column
from isobit.estimator.tables.reader.headings import Heading
from isobit.estimator.tables.reader.sheets import MAX_COLUMNS
from isobit.estimator.tables.reader.source import NoTable, Source
from isobit.estimator.tables.reader.wrappers import DEEPEST, Record, named_throughout, unwrapped

_JSON = re.compile(r'\s*((\[\s*(\]\s*,\s*)?)*\{\s*"|\[\s*\[\s*")')
_LINE = re.compile(r'((?:\\.|[^\\ ])+) ((?:"(?:\\.|[^\\"])*"|\\.|[^\\ "])+) (\d{9,19})')
_PAIR = re.compile(r'((?:\\.|[^\\=,])++)=("(?:\\.|[^\\"])*"|(?:\\.|[^\\,])*)')
_NO_KEY = object()


class Records(NamedTuple):
    columns: list[Column]
    numbers: Ints
    unreadable: dict[int, str]


def read_records(text: str, source: Source) -> Records | None:
    """None if the text is in neither format."""
    first = re.search(r"^[^#\s].*\S", text[:10_000], re.MULTILINE)
    if _JSON.match(text[:1000]):
        items, kind = _json_items(text, source.name), "a JSON object"
    elif first and len(first[0]) < 2000 and _point(first[0]):
        items, kind = list(map(_point, io.StringIO(text, newline=None))), "a line of InfluxDB's protocol"
    else:
        return None
    unreadable = {row: f"not {kind}" for row, item in enumerate(items, 1) if not isinstance(item, dict)}
    numbers = np.delete(np.arange(len(items)) + 1, np.array(list(unreadable), int) - 1)
    if unreadable:
        items = [item for item in items if isinstance(item, dict)]
    records, counts = unwrapped(items, source)
    numbers = (
        np.arange(len(records)) + 1 if len(counts) == 1 and not unreadable else np.repeat(numbers, counts)
    )
    if not (columns := as_columns(records, source)):
        raise NoTable(f"{source.name}: {'not valid JSON' if unreadable else 'has no row of data'}")
    return Records(columns, numbers, unreadable)


def as_columns(records: list[Record], source: Source, parent: str = "", before: int = 0) -> list[Column]:
    """A column for each key. One that is nested is headed by its path, such as `payload.state`."""
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    if before + len(keys) > MAX_COLUMNS:
        raise TooLarge(f"{source.name}: has more than the limit of {MAX_COLUMNS:,} columns")
    source.check_cells((before + len(keys)) * len(records))
    columns: list[Column] = []
    for key in keys:
        path, values = f"{parent}.{key}" if parent else key, [record.get(key, _NO_KEY) for record in records]
        types = set(map(type, values))
        if dict in types and path.count(".") < DEEPEST:
            inner = [value if type(value) is dict else {} for value in values]
            columns += as_columns(inner, source, path, before + len(keys) + len(columns))
            if types <= {dict, object, type(None)}:
                continue
        column = Column.of(path, values if types == {str} else map(_text, values))
        texts = [ABSENT if text == "\0" else text for text in column.texts]
        columns.append(Column(Heading.of_path(path) if parent else column.heading, texts, column.codes))
    return columns


def parse_json(text: str) -> Any:
    """None if it is not JSON."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        # Python's own writer spells a missing number NaN, which is not JSON.
        mended, count = re.subn(r":\s?NaN\b", ":null", text)
        return parse_json(mended) if count else None


def pairs_in(text: str) -> Record:
    """Such as `sensor=ash,room=shed`."""
    return {_unescaped(key.strip()): _unescaped(value.strip('"')) for key, value in _PAIR.findall(text)}


def _text(value: object) -> str:
    if value is None or value is _NO_KEY:
        return "" if value is None else "\0"
    return "{…}" if isinstance(value, dict | list) else str(value)


def _json_items(text: str, name: str) -> list[Any]:
    """The items of an array, or the object on each line."""
    whole = parse_json(text)
    if whole is None and re.match(r"\s*\{\s*\n", text):  # Indented objects, one after another, as jq writes.
        whole = parse_json("[" + re.sub(r"(?m)^\}\s*\{", "},{", text) + "]")
    if whole is None:
        whole = [parse_json(line) if line.strip() else {} for line in io.StringIO(text, newline=None)]
        if not whole[0] and (text.lstrip().startswith("[") or re.match(r"\s*\{\s*\n", text)):
            raise InputError(f"{name}: not valid JSON")
        if not isinstance(whole[0], list):
            return whole
    if not isinstance(whole, list):
        return [whole]
    if whole[0] and isinstance(whole[0], list) and all(isinstance(cell, str) for cell in whole[0]):
        fits = (isinstance(row, list) and len(row) <= len(whole[0]) for row in whole[1:])
        return [
            {},
            *(
                dict(zip(whole[0], row, strict=False)) if fit else None
                for row, fit in zip(whole[1:], fits, strict=True)
            ),
        ]
    return list(
        chain.from_iterable(named_throughout(item) if isinstance(item, list) else [item] for item in whole)
    )


def _point(line: str) -> Record | None:
    if not (line := line.strip()) or line.startswith("#"):
        return {}
    if not (match := _LINE.fullmatch(line)) or "=" not in match[2]:
        return None
    measurement, _, tags = match[1].partition(",")
    fields = {key: re.sub(r"^(-?\d+)[iu]$", r"\1", value) for key, value in pairs_in(match[2]).items()}
    return {"time": match[3], "measurement": _unescaped(measurement), **pairs_in(tags), "fields": fields}


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text) if "\\" in text else text
