"""The readings in a JSON document. A large array is measured first, and then parsed a piece at a time.

Parsed whole, 64 MiB of `[{},{},…]` would take gigabytes, and hold the GIL for many seconds.
"""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import orjson

from isobit.estimator.errors import InputError, TooLarge

_PIECE_BYTES = 1 << 18
_DEEPEST = 1000
_VALUES_A_READING = 32
"""On average, over as many readings as are allowed."""
_NESTED = "the JSON is nested too deeply: send one reading, or an array of them"
_ARRAY = re.compile(rb"\s*\[")
_NESTING = np.zeros(256, np.int8)
_NESTING[list(b"[{")], _NESTING[list(b"]}")] = 1, -1


def json_items(text: str | bytes, limit: int) -> Iterable[Any]:
    """The items of an array, or else the one value. Raises `TooLarge` for more than `limit` of them."""
    if len(text) > _PIECE_BYTES:
        text = _utf8(text)
        if cuts := _cuts(text, limit):
            return _pieces(text, cuts)
    document = _load(text)
    items = document if isinstance(document, list) else [document]
    check_count(len(items), limit)
    return items


def check_count(count: int, limit: int) -> None:
    if count > limit:
        raise TooLarge(f"the readings are over the limit of {limit:,}: send them in parts")


def _utf8(text: str | bytes) -> bytes:
    if isinstance(text, bytes):
        if (encoding := json.detect_encoding(text)).startswith("utf-8"):
            return text.removeprefix(codecs.BOM_UTF8)
        text = text.decode(encoding, "replace")
    return text.encode(errors="replace")


def _cuts(text: bytes, limit: int) -> list[int]:
    """The places of some commas between the items of an array, about a piece apart."""
    is_array = _ARRAY.match(text) is not None
    unescaped = np.frombuffer(text.replace(b"\\\\", b"..").replace(b'\\"', b".."), np.uint8)
    cuts, items, values, values_at_cut, in_string, depth = [], 1, 0, 0, False, 0
    for start in range(0, len(text), _PIECE_BYTES):
        piece = unescaped[start : start + _PIECE_BYTES]
        quoted = np.logical_xor.accumulate(piece == ord('"')) ^ in_string
        nesting = _NESTING.take(piece) * ~quoted
        depths = nesting.cumsum(dtype=np.int32) + depth
        commas = np.flatnonzero((piece == ord(",")) & ~quoted)
        in_string, depth = bool(quoted[-1]), int(depths[-1])
        values += len(commas) + int(np.count_nonzero(nesting > 0))
        if depths.max() > _DEEPEST:
            raise InputError(_NESTED)
        if is_array and len(between := commas[depths[commas] == 1]):
            cuts.append(start + int(between[-1]))
            items, values_at_cut = items + len(between), values
        check_count(items, limit)
        if values - values_at_cut > _PIECE_BYTES or values > _VALUES_A_READING * limit:
            raise TooLarge("the JSON holds far more values than its readings need: send an array of readings")
    return cuts


def _pieces(text: bytes, cuts: list[int]) -> Iterator[Any]:
    yield from _load(text[: cuts[0]] + b"]")
    for start, end in zip(cuts, [*cuts[1:], None], strict=True):
        piece = b"".join([b"[", text[start + 1 : end], b"]" if end else b""])
        yield from _load(piece, f", counting from byte {start:,}")


def _load(text: str | bytes, where: str = "") -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    # Slower, but takes a BOM and NaN, so that a NaN loses only its own reading.
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(_NESTED) from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}{where}") from None
