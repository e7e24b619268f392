"""Plain arrays as bytes: a length, a JSON header, then the raw data. Ten times quicker than `np.savez`."""

import struct
from math import prod
from typing import Any

import numpy as np
import orjson

from isobit.estimator.arrays import State

_LENGTH = struct.Struct("<I")
_ALIGNMENT = 8


def with_header(header: Any, parts: list[bytes]) -> bytes:
    text = orjson.dumps(header)
    text += b" " * (-(_LENGTH.size + len(text)) % _ALIGNMENT)
    return b"".join([_LENGTH.pack(len(text)), text, *parts])


def pack(arrays: State) -> bytes:
    parts = []
    for name, array in arrays.items():
        if array.dtype.hasobject:
            raise TypeError(f"{name} is not a plain array")
        parts += [array.tobytes(), bytes(-array.nbytes % _ALIGNMENT)]
    return with_header({name: (array.dtype.str, array.shape) for name, array in arrays.items()}, parts)


def unpack(body: bytes) -> State:
    """Read-only views of `body`. ValueError if it is damaged."""
    try:
        offset = _LENGTH.size + _LENGTH.unpack_from(body)[0]
        arrays = {}
        for name, (dtype, shape) in orjson.loads(body[_LENGTH.size : offset]).items():
            arrays[name] = array = np.frombuffer(body, dtype, prod(shape), offset).reshape(shape)
            offset += array.nbytes + -array.nbytes % _ALIGNMENT
    except (struct.error, TypeError, AttributeError) as error:
        raise ValueError(f"damaged arrays: {error}") from None
    return arrays
