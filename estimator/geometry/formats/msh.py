"""The sections of Gmsh's MSH format. meshio refuses its parametric and partitioned files, among others."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isobit.estimator.arrays import Floats, Ints

# By shape: Gmsh's element types, each with its number of nodes. Those after the bar are of order 6 to 10.
_TYPES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6} | {62: 7, 63: 8, 64: 9, 65: 10, 66: 11},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
    | {42: 28, 43: 36, 44: 45, 45: 55, 46: 66},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20}
    | {47: 49, 48: 64, 49: 81, 50: 100, 51: 121},
}
_SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, *range(29, 34), *range(71, 84), *range(90, 133)}
_SECTION = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)

Entity = tuple[int, int]
"""Dimension and tag."""


class Unusable(Exception):
    """A sound file that is no plane mesh. A damaged one raises ValueError, LookupError or OverflowError."""


class Block(NamedTuple):
    shape: str
    tags: Ints
    nodes: Ints
    """(elements, nodes of each): node tags."""
    groups: Ints
    """(elements, any): physical tags, with 0 for none."""


@dataclass
class Msh:
    node_tags: list[Ints] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    curve_names: dict[int, str] = field(default_factory=dict)
    element_data: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)
    """By name: element tags, and the first component of each one's value."""


class _Numbers:
    """A section's numbers in turn, from text or binary: "i" (int), "s" (size_t) or "d" (double)."""

    def __init__(self, content: bytes, binary: dict[str, str] | None) -> None:
        self._binary, self._content, self._at = binary, content, 0
        self._text = np.empty(0) if binary else np.array(content.split(), np.float64)

    def records(self, count: int, **parts: tuple[str, int]) -> list[NDArray[Any]]:
        """For each part, which is a type and a width: a (count, width) array."""
        if count < 0:
            raise ValueError
        if self._binary:
            layout = np.dtype([(name, self._binary[kind], (width,)) for name, (kind, width) in parts.items()])
            rows = np.frombuffer(self._content, layout, count, self._at)
            self._at += rows.nbytes
            columns = [rows[name] for name in parts]
        else:
            ends = np.cumsum([width for _, width in parts.values()]).tolist()
            table = self._text[self._at : self._at + count * ends[-1]].reshape(count, ends[-1])
            self._at += table.size
            columns = np.split(table, ends[:-1], axis=1)
        with np.errstate(invalid="ignore"):
            kinds = (np.float64 if kind == "d" else np.int64 for kind, _ in parts.values())
            return [column.astype(kind) for column, kind in zip(columns, kinds, strict=True)]

    def take(self, kind: str, count: int) -> NDArray[Any]:
        return self.records(count, value=(kind, 1))[0][:, 0]

    def ints(self, kinds: str) -> list[int]:
        return [int(self.take(kind, 1)[0]) for kind in kinds]

    def counted(self) -> list[int]:
        return list(self.take("i", self.ints("s")[0]).tolist())

    def rest(self) -> Ints:
        return self.take(
            "i", (len(self._content) - self._at) // 4 if self._binary else len(self._text) - self._at
        )


def parse_msh(content: bytes) -> Msh:
    """Versions 2.2, 4.0 and 4.1, as text or binary."""
    file, version, binary = Msh(), 0.0, None
    groups: dict[Entity, list[int]] = {}
    awaited: set[Entity] = set()
    for name, body in _sections(content):
        first, _, rest = body.partition(b"\n")
        if name == "MeshFormat":
            version, is_binary, size = map(float, first.split())
            order = ">" if rest.startswith(b"\0\0\0\1") else "<"
            binary = {"i": f"{order}i4", "s": f"{order}u{size:.0f}", "d": f"{order}f8"} if is_binary else None
        elif name == "PhysicalNames":
            rows = re.findall(rb'(?m)^\s*1\s+(\d+)\s+"?(.*?)"?\s*$', rest)
            file.curve_names |= {int(tag): text.decode(errors="replace") for tag, text in rows}
        elif name == "ElementData":
            _element_data(file, body, binary)
        elif int(version) == 2 and name in ("Nodes", "ParametricNodes"):
            _nodes_2(file, _Numbers(rest, binary), int(first), parametric=name != "Nodes")
        elif int(version) == 2 and name == "Elements":
            _elements_2(file, _Numbers(rest, binary).rest(), int(first), binary is not None)
        elif int(version) == 4 and name in ("Entities", "PartitionedEntities"):
            entities = _entities(_Numbers(body, binary), version, partitioned=name != "Entities")
            groups |= entities
            surfaces = [key for key in entities if key[0] == 2 and name != "Entities"]
            awaited |= {key for key in surfaces if entities[key]} or set(surfaces)
        elif int(version) == 4 and name == "Nodes":
            _nodes_4(file, _Numbers(body, binary), version)
        elif int(version) == 4 and name == "Elements":
            awaited -= _elements_4(file, _Numbers(body, binary), version, groups)
    if not file.points:
        raise ValueError
    if awaited:
        raise Unusable(
            "holds only some of a mesh's partitions; save it with Mesh.PartitionSplitMeshFiles = 0"
        )
    return file


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    while start := _SECTION.search(content, at):
        end = content.index(b"$End" + start[1], start.end())
        yield start[1].decode(), content[start.end() : end]
        at = end + 1


def _shape(kind: int) -> tuple[str, int]:
    if kind in _SOLIDS:
        raise Unusable("is a 3D mesh; only plane meshes can be used")
    for shape, sizes in _TYPES.items():
        if kind in sizes:
            return shape, sizes[kind]
    raise Unusable(f"has elements of type {kind}, which are not lines, triangles or quads")


def _nodes_2(file: Msh, numbers: _Numbers, count: int, parametric: bool) -> None:
    for _ in range(count if parametric else 1):
        tags, points = numbers.records(1 if parametric else count, tag=("i", 1), point=("d", 3))
        file.node_tags.append(tags[:, 0])
        file.points.append(points)
        if parametric:
            dimension, _ = numbers.ints("ii")
            numbers.take("d", dimension % 3)


def _elements_2(file: Msh, values: Ints, count: int, binary: bool) -> None:
    """Text has `tag type labels` before each element; binary, `type count labels` before a run."""
    listed, at, shapes = values.tolist(), 0, {}
    rows: list[tuple[int, int, int, int]] = []
    while len(rows) < count:
        kind, run, labels = listed[at : at + 3] if binary else (listed[at + 1], 1, listed[at + 2])
        if kind not in shapes:
            shapes[kind] = _shape(kind)
        if labels < 0 or not 0 <= run <= len(listed):
            raise ValueError
        at += 3 * binary
        for _ in range(run):
            first_label = at + (1 if binary else 3)
            rows.append((kind, listed[at], listed[first_label] if labels else 0, first_label + labels))
            at = first_label + labels + shapes[kind][1]
    kinds, tags, groups, starts = np.array(rows, np.int64).reshape(-1, 4).T
    for a, b in pairwise([*np.flatnonzero(np.diff(kinds, prepend=-1)).tolist(), len(rows)]):
        shape, size = shapes[kinds[a]]
        file.blocks.append(
            Block(shape, tags[a:b], values[starts[a:b, None] + np.arange(size)], groups[a:b, None])
        )


def _entities(numbers: _Numbers, version: float, partitioned: bool) -> dict[Entity, list[int]]:
    """The physical tags of each."""
    groups = {}
    if partitioned:
        _, ghosts = numbers.ints("ss")
        numbers.take("i", 2 * ghosts)
    for dimension, count in enumerate(numbers.ints("ssss")):
        for _ in range(count):
            (tag,) = numbers.ints("i")
            parent = numbers.ints("ii")[0] if partitioned else dimension
            if partitioned:
                numbers.counted()
            numbers.take("d", 6 if dimension or version < 4.1 else 3)
            physical = numbers.counted()
            # The seam between two partitions is a curve with the tags of the surface that it cuts.
            groups[dimension, tag] = physical if parent == dimension else []
            if dimension:
                numbers.counted()
    return groups


def _block_headers(numbers: _Numbers, version: float) -> Iterator[tuple[int, int, int, int]]:
    """Dimension, entity, whether its nodes are parametric or else its elements' type, and their number."""
    for _ in range(numbers.ints("ss" if version < 4.1 else "ssss")[0]):
        a, b, kind, count = numbers.ints("iiis")
        yield (b, a, kind, count) if version < 4.1 else (a, b, kind, count)


def _nodes_4(file: Msh, numbers: _Numbers, version: float) -> None:
    for dimension, _, parametric, count in _block_headers(numbers, version):
        point = ("d", 3 + (dimension % 3 if parametric else 0))
        if version < 4.1:
            tags, points = numbers.records(count, tag=("i", 1), point=point)
        else:
            tags, (points,) = numbers.take("s", count), numbers.records(count, point=point)
        file.node_tags.append(tags.ravel())
        file.points.append(points[:, :3])


def _elements_4(file: Msh, numbers: _Numbers, version: float, groups: dict[Entity, list[int]]) -> set[Entity]:
    """Gives the entities that have elements."""
    meshed = set()
    for dimension, entity, kind, count in _block_headers(numbers, version):
        (shape, size), whole = _shape(kind), "i" if version < 4.1 else "s"
        tags, nodes = numbers.records(count, tag=(whole, 1), nodes=(whole, size))
        physical = np.array(groups.get((dimension, entity), []), np.int64)
        file.blocks.append(Block(shape, tags[:, 0], nodes, np.tile(physical, (count, 1))))
        meshed.add((dimension, entity))
    return meshed


def _element_data(file: Msh, body: bytes, binary: dict[str, str] | None) -> None:
    """Three counted lists of lines (texts, reals, whole numbers) come before the values."""
    lists = []
    for _ in range(3):
        count, body = body.split(b"\n", 1)
        *lines, body = body.split(b"\n", int(count))
        lists.append(lines)
    name = lists[0][0].strip().strip(b'"').decode(errors="replace") if lists[0] else ""
    width, size = map(int, lists[2][1:3])
    tags, values = _Numbers(body, binary).records(size, tag=("i", 1), value=("d", width))
    file.element_data[name] = tags[:, 0], values[:, 0]
