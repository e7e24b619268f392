"""Gmsh meshes, as linear triangles with named groups of edges."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.formats.msh import Block, Msh, Unusable, parse_msh
from isobit.estimator.geometry.mesh import Mesh, cross
from isobit.estimator.geometry.mesher import MAX_NODES
from isobit.estimator.tables.reader.source import Source

# Second-order cells are split at their middle nodes, which keeps curves. Higher orders keep only corners.
_CORNERS_OF_QUAD = [[7, 0, 4], [4, 1, 5], [5, 2, 6], [6, 3, 7]]
_PIECES = {
    "line": [[0, 1]],
    "line3": [[0, 2], [2, 1]],
    "triangle": [[0, 1, 2]],
    "triangle6": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    "quad": [[0, 1, 2], [0, 2, 3]],
    "quad8": [*_CORNERS_OF_QUAD, [4, 5, 6], [4, 6, 7]],
    "quad9": [*_CORNERS_OF_QUAD, [4, 5, 8], [5, 6, 8], [6, 7, 8], [7, 4, 8]],
}


def read_gmsh(path: Path) -> tuple[Mesh, dict[str, Ints]]:
    """The mesh in the file's own coordinates, and node pairs by each group's name, or else its number."""
    file = _load(path)
    points, blocks = np.vstack(file.points)[:, :2], _by_row(file)
    faces = [block for block in blocks if block.shape in ("triangle", "quad")]
    if not faces:
        raise InputError(f"{path}: has no triangles or quads; add a Physical Surface in Gmsh")
    if not (np.abs(points) < 1e100).all() or min(block.nodes.min() for block in faces) < 0:
        raise InputError(f"{path}: has a node that is missing or has no position")
    cells = np.vstack([_split(block.shape, _start_at_dent(block, points)) for block in faces])
    # Version 2.2 repeats a cell for each group that it is in.
    cells = cells[np.sort(np.unique(np.sort(cells), axis=0, return_index=True)[1])]
    areas = Mesh(points, cells).areas
    if (np.abs(areas) <= 1e-12 * np.abs(areas).mean()).any():
        raise InputError(f"{path}: has cells with no area in the x-y plane")
    used, triangles = np.unique(np.where(areas[:, None] > 0, cells, cells[:, ::-1]), return_inverse=True)
    if len(used) > MAX_NODES:
        raise InputError(f"{path}: has {len(used):,} nodes; the limit is {MAX_NODES:,}")
    mesh = Mesh(points[used], triangles.reshape(-1, 3))

    groups: dict[str, Ints] = {}
    for name, parts in _edge_groups(file, blocks).items():
        edges = np.unique(np.sort(np.vstack(parts)), axis=0)
        edges = np.searchsorted(used, edges[np.isin(edges, used).all(axis=1)])
        if len(edges := edges[mesh.has_edges(edges)]):
            groups[name] = edges
    return mesh, groups


def _load(path: Path) -> Msh:
    content = Source.load(path).content
    try:
        return parse_msh(content.removeprefix(b"\xef\xbb\xbf"))
    except Unusable as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, OverflowError, TypeError):
        raise InputError(f"{path}: not a readable Gmsh mesh (version 2.2, 4.0 or 4.1)") from None


def _by_row(file: Msh) -> list[Block]:
    """With each node's tag replaced by its place in the file, or by -1."""
    tags = np.concatenate(file.node_tags)
    order = np.append(np.argsort(tags, kind="stable"), -1)
    known = np.append(tags[order[:-1]], 0)

    def rows(nodes: Ints) -> Ints:
        places = np.searchsorted(known[:-1], nodes)
        return np.where(known[places] == nodes, order[places], -1)

    return [block._replace(nodes=rows(block.nodes)) for block in file.blocks if len(block.nodes)]


def _split(shape: str, cells: Ints) -> Ints:
    pieces = _PIECES.get(f"{shape}{cells.shape[1]}") or _PIECES[shape]
    return cells[:, pieces].reshape(-1, len(pieces[0]))


def _start_at_dent(block: Block, points: Floats) -> Ints:
    """Turns each quad whose first diagonal does not lie inside it."""
    cells = block.nodes
    if (block.shape, cells.shape[1]) != ("quad", 4):
        return cells
    a, b, c, d = points[cells.T]
    outside = cross(c - a, b - a) * cross(c - a, d - a) >= 0
    return np.where(outside[:, None], np.roll(cells, 1, axis=1), cells)


def _edge_groups(file: Msh, blocks: list[Block]) -> dict[str, list[Ints]]:
    groups = defaultdict(list)
    for block in blocks:
        if block.shape == "line":
            tags = np.abs(block.groups)
            for tag in sorted(set(tags.ravel().tolist()) - {0}):
                edges = _split("line", block.nodes[(tags == tag).any(axis=1)])
                name = file.curve_names.get(tag, str(tag))
                groups[name].append(edges)
                # Partitioning may replace a group by one for each partition.
                if whole := re.fullmatch(r"_part\{\d+\}_physical\{([1-9]\d*)\}_dim\{1\}", name):
                    groups[file.curve_names.get(int(whole[1]), whole[1])].append(edges)
        # scikit-fem saves a boundary as a bit for each side of a triangle.
        for key, (elements, values) in file.element_data.items() if block.shape == "triangle" else ():
            for bit, side in enumerate(([0, 1], [1, 2], [0, 2])) if key.startswith("skfem:b:") else ():
                marked = np.isin(block.tags, elements[values.astype(int) >> bit & 1 == 1])
                groups[key.removeprefix("skfem:b:")].append(block.nodes[marked][:, side])
    return groups
