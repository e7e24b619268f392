"""The region that a site covers, in metres, before it is meshed."""

import re
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.mesh import Geometries, points_at
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.wording import counted


def extent(xy: Floats) -> float:
    """The longer side of the bounding box."""
    return float(np.ptp(xy, axis=0).max())


def around_sensors(xy: Floats) -> BaseGeometry:
    if (reach := extent(xy) / 3) == 0:
        raise InputError("one sensor position does not show how far the site reaches: set [domain] polygon")
    return shapely.MultiPoint(xy).convex_hull.buffer(reach).simplify(reach / 100)


def from_corners(
    corners: Sequence[tuple[float, float]], projection: Projection, name: str = "domain.polygon"
) -> BaseGeometry:
    polygon = shapely.Polygon(projection.unwrapped(corners))
    if polygon.convex_hull.area == 0:
        raise InputError(f"{name}: its corners lie on one line")
    if not polygon.is_valid:
        raise InputError(f"{name}: crosses itself at {_flaw(polygon)}; list the corners in order")
    return _projected(polygon, projection)


def from_polygons(
    polygons: Sequence[BaseGeometry], projection: Projection, name: str
) -> tuple[BaseGeometry, list[str]]:
    """Their union, and notices. Outlines from a GIS often have small flaws, which are mended."""
    drawn = [shapely.transform(polygon, projection.unwrapped) for polygon in polygons]
    notices = [
        f"{name}: mended an outline that crosses itself at {_flaw(p)}" for p in drawn if not p.is_valid
    ]
    union = shapely.union_all(shapely.make_valid(drawn, method="structure", keep_collapsed=False))
    if union.area == 0:
        raise InputError(f"{name}: encloses no area")
    return _projected(_without_hairlines(union), projection), notices[:1]


def without_islets(shape: BaseGeometry, size: float, anchors: Floats) -> tuple[BaseGeometry, list[str]]:
    """Less the parts and holes that are too small to mesh. A part that holds an anchor stays."""
    parts = shapely.get_parts(shape)
    keep = shapely.area(parts) > size**2 / 2
    keep[shapely.STRtree(parts).query_nearest(points_at(anchors), all_matches=False)[1]] = True
    # A wall is thin but long, so holes are judged by length. One around a kept part is no speck.
    kept, filled = [], 0
    for part in parts[keep]:
        holes = [hole for hole in part.interiors if hole.length > size / 2 or _holds(hole, parts[keep])]
        filled += len(part.interiors) - len(holes)
        kept.append(shapely.Polygon(part.exterior, holes))
    notices = []
    if not keep.all():
        share = shapely.area(parts[~keep]).sum() / shape.area
        islets = counted(int((~keep).sum()), "islet")
        notices.append(f"left out {islets} too small to mesh and with no sensor ({share:.2%} of the area)")
    if filled:
        notices.append(f"filled {counted(filled, 'hole')} too small to mesh; a smaller mesh_size keeps more")
    return shapely.MultiPolygon(kept), notices


def _without_hairlines(shape: BaseGeometry) -> BaseGeometry:
    """Polygons that share a slanted side never quite meet. The cracks and spikes would mesh as slivers."""
    hair = 10 ** np.floor(np.log10(shape.area) / 2 - 6)
    for growth in (hair, -hair):
        shape = shape.buffer(growth, join_style="mitre", mitre_limit=100)
    # Rounding turns a neck of no width into a point. The second call only stops later results being rounded.
    return shapely.set_precision(shapely.set_precision(shape, hair), 0)


def _holds(hole: shapely.LinearRing, parts: Geometries) -> bool:
    return bool(shapely.contains(shapely.Polygon(hole), parts).any())


def _flaw(polygon: BaseGeometry) -> str:
    place = re.findall(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(polygon))[0]
    return f"({float(place[0]):.9g}, {float(place[1]):.9g})"


def _projected(shape: BaseGeometry, projection: Projection) -> BaseGeometry:
    if projection.centre is None:
        return projection.shape_to_xy(shape)
    return shapely.make_valid(projection.shape_to_xy(shape), method="structure", keep_collapsed=False)
