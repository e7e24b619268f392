"""Gmsh 2.2 and 4.1 meshes, as linear triangles with named groups of edges."""

import io
from collections import defaultdict
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.mesh import Mesh, cross
from isobit.estimator.geometry.mesher import MAX_NODES
from isobit.estimator.tables.reader.source import FILE_LIMIT, too_large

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
    if any(block.dim == 3 for block in file.cells):
        raise InputError(f"{path}: is a 3D mesh; only plane meshes can be used")
    points = np.asarray(file.points[:, :2], np.float64)
    blocks = [block for block in file.cells if block.dim == 2 and len(block.data)]
    if not blocks:
        raise InputError(f"{path}: has no triangles or quads; add a Physical Surface in Gmsh")
    if not (np.abs(points) < 1e100).all() or min(block.data.min() for block in blocks) < 0:
        raise InputError(f"{path}: has a node that is missing or has no position")
    cells = np.vstack([_split(block.type, _start_at_dent(block, points)) for block in blocks])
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
    for name, parts in _edge_groups(file).items():
        edges = np.unique(np.sort(np.vstack(parts)), axis=0)
        edges = np.searchsorted(used, edges[np.isin(edges, used).all(axis=1)])
        if len(edges := edges[mesh.has_edges(edges)]):
            groups[name] = edges
    return mesh, groups


def _load(path: Path) -> Any:
    import meshio  # Slow to load, and most sites never need it.

    try:
        if path.stat().st_size > FILE_LIMIT:
            raise too_large(str(path), FILE_LIMIT)
        with redirect_stderr(io.StringIO()):
            return meshio.gmsh.read(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except Exception as error:  # meshio raises whatever a damaged file runs it into.
        if "gmsh:physical" in str(error):
            raise InputError(
                f"{path}: has elements in no physical group; save it with Mesh.SaveAll = 0"
            ) from None
        raise InputError(f"{path}: not a readable Gmsh mesh (version 2.2 or 4.1)") from None


def _split(kind: str, cells: Ints) -> Ints:
    pieces = _PIECES.get(kind) or _PIECES[kind.rstrip("0123456789")]
    return cells[:, pieces].reshape(-1, len(pieces[0]))


def _start_at_dent(block: Any, points: Floats) -> Ints:
    """Turns each quad whose first diagonal does not lie inside it."""
    cells: Ints = block.data
    if block.type != "quad":
        return cells
    a, b, c, d = points[cells.T]
    outside = cross(c - a, b - a) * cross(c - a, d - a) >= 0
    return np.where(outside[:, None], np.roll(cells, 1, axis=1), cells)


def _edge_groups(file: Any) -> dict[str, list[Ints]]:
    groups = defaultdict(list)
    names = {int(tag): name for name, (tag, dimension) in file.field_data.items() if dimension == 1}
    for index, block in enumerate(file.cells):
        data = {
            key: blocks[index] for key, blocks in file.cell_data.items() if len(blocks) == len(file.cells)
        }
        if block.dim == 1:
            tags = data.get("gmsh:physical", np.zeros(len(block.data)))
            for tag in set(tags.tolist()) - {0}:
                groups[names.get(tag, str(tag))].append(_split(block.type, block.data[tags == tag]))
            # In version 4.1, only these show a curve's second group.
            for name in set(names.values()) & set(file.cell_sets):
                groups[name].append(_split(block.type, block.data[file.cell_sets[name][index]]))
        # scikit-fem saves a boundary as a bit for each side of a triangle.
        for key in (key for key in data if key.startswith("skfem:b:") and block.type == "triangle"):
            for bit, side in enumerate(([0, 1], [1, 2], [0, 2])):
                groups[key.removeprefix("skfem:b:")].append(
                    block.data[data[key].astype(int) >> bit & 1 == 1][:, side]
                )
    return groups
