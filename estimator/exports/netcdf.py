"""Many steps on a grid, as CF NetCDF.

The classic format is written here a step at a time, since SciPy's writer holds the whole file in memory.
"""

import struct
from collections.abc import Iterable
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isobit.estimator.exports.cf import (
    TIME,
    UNIX_TIME,
    Attributes,
    file_attributes,
    grid_axes,
    grid_mapping,
)
from isobit.estimator.exports.grid import Grid
from isobit.estimator.exports.variables import Extras
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TEXT, _TYPES = 2, {">i4": 4, ">f4": 5, ">f8": 6}
_COUNT_NOT_KNOWN = b"\xff" * 4


class _Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    """Big-endian. Along time, those of one step."""
    attributes: Attributes


def write_steps(
    file: BinaryIO, site: Site, snapshots: Iterable[Snapshot], grid: Grid, extras: Extras
) -> None:
    """There must be at least one snapshot."""
    (x, about_x), (y, about_y) = grid_axes(site.domain.projection).items()
    fixed = [
        _Variable(x, (x,), grid.x.astype(">f8"), about_x),
        _Variable(y, (y,), grid.y.astype(">f8"), about_y),
    ]
    shared: Attributes = {"_FillValue": np.array(np.nan, ">f4")}
    if mapping := grid_mapping(site.domain.projection):
        fixed.append(_Variable("crs", (), np.zeros((), ">i4"), mapping))
        shared["grid_mapping"] = "crs"

    def record(snapshot: Snapshot) -> list[_Variable]:
        time = _Variable("time", ("time",), np.array(snapshot.time, ">f8"), TIME | UNIX_TIME)
        return [time] + [
            _Variable(name, ("time", y, x), values.astype(">f4"), extras.describe(name, site) | shared)
            for name, values in grid.maps(snapshot, extras).items()
        ]

    records = map(record, snapshots)
    first = next(records)
    start = file.tell() if file.seekable() else None
    file.write(_header({"time": 0, y: len(grid.y), x: len(grid.x)}, file_attributes(site), fixed + first))
    file.writelines(variable.values.tobytes() for variable in fixed)
    count = 0
    for variables in chain([first], records):
        file.writelines(variable.values.tobytes() for variable in variables)
        count += 1
    if start is not None:
        file.seek(start + 4)
        file.write(struct.pack(">i", count))


def _header(dimensions: dict[str, int], attributes: Attributes, variables: list[_Variable]) -> bytes:
    """With 64-bit offsets. The dimension of size 0 grows, and the variables along it must come last."""

    def header(start: int) -> bytes:
        described = []
        for name, along, values, own in variables:
            shape = struct.pack(f">{len(along) + 1}i", len(along), *map(list(dimensions).index, along))
            place = struct.pack(">iiq", _TYPES[values.dtype.str], values.nbytes, start)
            described.append(_text(name) + shape + _attributes(own) + place)
            start += values.nbytes
        sizes = _list(_DIMENSIONS, [_text(name) + struct.pack(">i", n) for name, n in dimensions.items()])
        return b"CDF\2" + _COUNT_NOT_KNOWN + sizes + _attributes(attributes) + _list(_VARIABLES, described)

    return header(len(header(0)))


def _attributes(attributes: Attributes) -> bytes:
    def encoded(value: Any) -> bytes:
        if isinstance(value, str):
            return struct.pack(">i", _TEXT) + _text(value)
        numbers = value if isinstance(value, np.ndarray) else np.array(value, ">f8")
        return struct.pack(">ii", _TYPES[numbers.dtype.str], numbers.size) + numbers.tobytes()

    return _list(_ATTRIBUTES, [_text(name) + encoded(value) for name, value in attributes.items()])


def _list(tag: int, items: list[bytes]) -> bytes:
    return struct.pack(">ii", tag if items else 0, len(items)) + b"".join(items)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return struct.pack(">i", len(encoded)) + encoded + bytes(-len(encoded) % 4)
