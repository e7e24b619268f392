"""Filled contours of values on a mesh."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats
from isobit.estimator.geometry.mesh import Mesh

NUDGE = 1e-4
"""As a share of a band's width."""


def round_levels(values: Floats, most: int = 12) -> Floats:
    """Multiples of 1, 2 or 5 times a power of ten that enclose the values."""
    low, high = float(values.min()), float(values.max())
    span = high - low if high - low > 1e-9 * max(abs(low), abs(high)) else abs(high) or 1.0
    power = int(np.floor(np.log10(span / most)))
    step = next(step for step in 10.0**power * np.array([1, 2, 5, 10]) if step * most >= span)
    first = np.floor(low / step + 1e-6)
    levels: Floats = np.arange(first, max(np.ceil(high / step - 1e-6), first + 1) + 1) * step
    return levels.round(-power)


def bands(mesh: Mesh, values: Floats, levels: Floats, geographic: bool) -> Iterator[BaseGeometry]:
    """Cut the outline along every contour, and sort the pieces by the value inside them."""
    # A contour through a node could run along edges or end in mid-air, so such values are nudged off it.
    step = levels[1] - levels[0]
    nearest = np.round(values / step) * step
    values = np.where(np.abs(values - nearest) < NUDGE * step, nearest + NUDGE * step, values)
    cuts = [mesh.nodes[mesh.boundary_edges], *(_contour(mesh, values, level) for level in levels[1:-1])]
    if geographic and np.abs(mesh.nodes[:, 0]).max() > 180:
        cuts.append(np.array([[(lon, -90), (lon, 90)] for lon in (-180, 180)]))
    # Rounding to a grid is what makes a contour meet the outline exactly.
    grid = 10 ** np.floor(np.log10(mesh.size) - 6)
    lines = shapely.union_all(shapely.line_merge(shapely.multilinestrings(np.vstack(cuts))), grid_size=grid)
    pieces = shapely.get_parts(shapely.polygonize([lines]))
    middles = shapely.get_coordinates(shapely.point_on_surface(pieces))
    weights, inside = mesh.locate(middles)
    band = np.searchsorted(levels[1:-1], weights @ values, side="right")
    for index in np.flatnonzero(geographic & (np.abs(middles[:, 0]) > 180)).tolist():
        pieces[index] = translate(pieces[index], -360 * np.sign(middles[index, 0]))
    for index in range(len(levels) - 1):
        yield shapely.MultiPolygon(
            list(shapely.get_parts(shapely.union_all(pieces[inside & (band == index)])))
        )


def _contour(mesh: Mesh, values: Floats, level: float) -> Floats:
    """A segment in each triangle that the level crosses."""
    above = values[mesh.sides] >= level
    # Sorted, so that the two triangles on an edge work out the very same point.
    start, end = np.sort(mesh.sides[above[:, 0] != above[:, 1]]).T
    share = (level - values[start]) / (values[end] - values[start])
    points: Floats = mesh.nodes[start] + share[:, None] * (mesh.nodes[end] - mesh.nodes[start])
    return points.reshape(-1, 2, 2)
