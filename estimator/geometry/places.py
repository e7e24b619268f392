"""The places that are tried, for a source or for a new sensor."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.geometry.mesh import Mesh


def even_places(mesh: Mesh, count: int, finer: float = 1) -> Floats:
    """About that many points of a square grid, all on the mesh."""
    spacing = np.sqrt(mesh.areas.sum() / count) / finer
    low, high = mesh.nodes.min(axis=0), mesh.nodes.max(axis=0)
    cells = np.ceil((high - low) / spacing).astype(int)
    squares = np.indices(cells).reshape(2, -1).T
    points: Floats = low + (squares + 0.5) * (high - low) / cells
    points = points[mesh.locate(points)[1]]
    # A grid can fall between narrow corridors.
    return points if len(points) > count / 2 else even_places(mesh, count, finer * 1.3)


def spread_out(xy: Floats, count: int) -> Ints:
    """The rows of so many of these points, each as far as can be from those before it."""
    rows, distance = [0], np.full(len(xy), np.inf)
    while len(rows) < count:
        distance = np.minimum(distance, np.hypot(*(xy - xy[rows[-1]]).T))
        rows.append(int(distance.argmax()))
    return np.array(rows)


def shares_by_node(mesh: Mesh, places: Floats, areas: Floats) -> csr_array:
    """(nodes, places): spreads each place's chance over the nodes around it, by the area they stand for."""
    width = 0.6 * np.sqrt(areas.sum() / len(places))
    near = KDTree(mesh.nodes).sparse_distance_matrix(KDTree(places), 3 * width, output_type="ndarray")
    kernel = areas[near["i"]] * np.exp(-((near["v"] / width) ** 2) / 2)
    spread = csr_array((kernel, (near["i"], near["j"])), shape=(len(areas), len(places)))
    # Where the mesh is coarser than the grid, the corners of a place's triangle share it.
    corners = mesh.locate(places)[0].T
    spread = spread + corners @ diags_array(corners.T @ areas)
    return csr_array(spread @ diags_array(1 / spread.sum(axis=0)))


def peak(mesh: Mesh, chances: Floats) -> Floats:
    """Where chances by node are greatest, in metres. It may lie between nodes."""
    around = np.unique(mesh.triangles[(mesh.triangles == chances.argmax()).any(axis=1)])
    centre = np.average(mesh.nodes[around], axis=0, weights=chances[around] + np.finfo(float).tiny)
    return np.ravel(mesh.locate(centre, np.inf)[0] @ mesh.nodes)
