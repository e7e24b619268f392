"""The binary frame of readings that /feed takes and the store keeps. docs/api.md gives its layout.

A frame names its own sensors, so it means the same after the sensor table is edited.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np

from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings, narrowed, widened

_HEADER = struct.Struct("<2sBBII")
_MAGIC, _VERSION = b"IB", 1
_TIMES, _THRESHOLDS, _WIDE, _NUMBERS, _POSITIONS = 1, 2, 4, 8, 16
UNKNOWN = -1
"""The row that `renumber` gives a sensor that is not in the table."""


@cache
def _record(flags: int) -> np.dtype[Any]:
    fields = [("sensor", "<u4" if flags & _WIDE else "<u2"), ("value", "<f8" if flags & _NUMBERS else "i1")]
    if flags & _TIMES:
        fields.append(("time", "<f8"))
    if flags & _THRESHOLDS:
        fields.append(("threshold", "<f8"))
    if flags & _POSITIONS:
        fields.append(("position", "(2,)<f8"))
    return np.dtype(fields)


def encode(readings: Readings, ids: Sequence[str]) -> bytes:
    """`readings.sensor` indexes `ids`. A time or threshold of NaN means that there is none."""
    is_used = np.bincount(readings.sensor, minlength=len(ids)) > 0
    used = ids if is_used.all() else [ids[row] for row in np.flatnonzero(is_used).tolist()]
    names, index = "\0".join(used).encode(), (is_used.cumsum() - 1)[readings.sensor]
    value = narrowed(readings.value)
    flags = (
        _TIMES * (not np.isnan(readings.time).all())
        | _THRESHOLDS * (not np.isnan(readings.threshold).all())
        | _WIDE * (len(used) > 1 << 16)
        | _NUMBERS * (value.dtype != np.int8)
        | _POSITIONS * (readings.position is not None)
    )
    records = np.empty(len(readings), _record(flags))
    records["sensor"], records["value"] = index, value
    for column in (records.dtype.names or ())[2:]:
        records[column] = getattr(readings, column)
    return _HEADER.pack(_MAGIC, _VERSION, flags, len(readings), len(names)) + names + records.tobytes()


def decode(frame: bytes) -> tuple[Readings, list[str]]:
    """The readings, and the ids that their `sensor` indexes. Only the layout is checked here."""
    if len(frame) < _HEADER.size or not frame.startswith(_MAGIC):
        raise InputError("not a binary frame of readings: it must start with a 12-byte header, 'IB' first")
    _, version, flags, count, names_size = _HEADER.unpack_from(frame)
    if version != _VERSION or flags >= 2 * _POSITIONS:
        raise InputError(f"binary frame: version {version} with flags {flags} is not known")
    start = _HEADER.size + names_size
    size = start + count * _record(flags).itemsize
    if len(frame) != size:
        raise InputError(f"binary frame: the header announces {size} bytes, and there are {len(frame)}")
    try:
        ids = frame[_HEADER.size : start].decode().split("\0") if names_size else []
    except UnicodeDecodeError:
        raise InputError("binary frame: the sensor ids are not UTF-8") from None
    records = np.frombuffer(frame, _record(flags), count, start)
    if count and records["sensor"].max() >= len(ids):
        raise InputError(f"binary frame: a record points past the frame's {len(ids)} sensor ids")
    time = records["time"] if flags & _TIMES else np.nan
    threshold = records["threshold"] if flags & _THRESHOLDS else np.nan
    value = np.fmax(records["value"], MISSING) if flags & _NUMBERS else widened(records["value"])
    position = records["position"] if flags & _POSITIONS else None
    return Readings.of(records["sensor"], time, value, threshold, position), ids


def renumber(readings: Readings, ids: Sequence[str], rows: Mapping[str, int]) -> Readings:
    """Make `sensor` a row of the sensor table, in place of an index into `ids`."""
    table = np.fromiter(map(rows.get, ids, repeat(UNKNOWN)), np.int32, len(ids))
    return replace(readings, sensor=table[readings.sensor])
