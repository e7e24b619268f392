"""Points that lie outside the domain: moved onto it if near, and refused by name if not."""

from copy import copy

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.tables import Points
from isobit.estimator.wording import counted, distance, listed, shown

SNAP_SHARE = 0.05
"""The default snap distance, as a share of the domain's extent."""
_PLACEHOLDERS = (0, -1, -999, -9999, -99999, 9999, 99999)
"""What devices and databases write for both coordinates when they have no position."""


def snapped(
    points: Points, noun: str, shape: BaseGeometry, projection: Projection, reach: float
) -> tuple[Floats, list[str]]:
    """Positions in metres, all within the shape, and notices."""
    if points.geographic != projection.geographic:
        given, wanted = ("lon,lat", "x,y") if points.geographic else ("x,y", "lon,lat")
        advice = "" if projection.geographic else "; set [domain] crs to the system of x,y"
        raise InputError(f"the {noun}s are given as {given}, but the sensors as {wanted}{advice}")
    xy = projection.to_xy(points.coordinates)
    nearest, gaps = nearest_within(shape, xy)

    def named(rows: Ints) -> str:
        return listed(
            [f"{shown(points.ids[row])} ({distance(gaps[row])})" for row in rows[np.argsort(-gaps[rows])]]
        )

    rounding = 1e-6 * np.sqrt(shape.area)
    if len(far := np.flatnonzero(gaps > max(reach, rounding))):
        if len(far) < len(points) or len(far) == 1:
            _refuse_placeholders(points, far, noun)
        if (nearest_within(shape, projection.to_xy(points.coordinates[far, ::-1]))[1] <= reach).all():
            advice = f"are {'lon and lat' if points.geographic else 'x and y'} swapped?"
        elif len(far) == len(points):
            advice = "are they in the same coordinates and units as the domain?"
        else:
            advice = f"fix or remove, or set [domain] snap_distance = {_rounded_up(gaps.max())} to snap"
        raise InputError(f"{counted(len(far), noun)} far outside the domain: {named(far)}; {advice}")
    moved = np.flatnonzero(gaps > rounding)
    notices = (
        [f"moved {counted(len(moved), noun)} onto the domain's edge: {named(moved)}"] if len(moved) else []
    )
    return nearest, notices


def nearest_within(shape: BaseGeometry, xy: Floats) -> tuple[Floats, Floats]:
    """The nearest point of a shape to each point, and the distance. One that is nowhere is infinitely far."""
    shape = copy(shape)  # A prepared shape is quick, but not safe to share between threads.
    shapely.prepare(shape)
    nowhere = ~(np.abs(xy) < 1e100).all(axis=1)
    outside = ~(nowhere | shapely.intersects_xy(shape, xy))
    nearest, gaps = xy.copy(), np.where(nowhere, np.inf, 0)
    links = shapely.shortest_line(shape, shapely.points(xy[outside]))
    nearest[outside], gaps[outside] = shapely.get_coordinates(links)[::2], shapely.length(links)
    return nearest, gaps


def stray_notices(sensors: Points) -> list[str]:
    """With no domain to judge by, a sensor is far off if it is far from all the others."""
    _refuse_placeholders(sensors, _lone_placeholders(sensors), "sensor")
    if len(sensors) < 4:
        return []
    middle = np.median(sensors.coordinates, axis=0)
    projection = Projection((middle[0], middle[1])) if sensors.geographic else Projection()
    gaps, if_swapped = (
        np.hypot(*(projection.to_xy(coordinates) - projection.to_xy(middle)).T)
        for coordinates in (sensors.coordinates, sensors.coordinates[:, ::-1])
    )
    usual = np.quantile(gaps, 0.75, method="lower")
    far = np.flatnonzero(gaps > 10 * usual) if usual else np.array([], int)
    names = listed([f"{shown(sensors.ids[row])} ({distance(gaps[row])})" for row in far])
    message = f"{counted(len(far), 'sensor')} far from all the others: {names}"
    if len(far) and (if_swapped[far] < 3 * usual).all():
        raise InputError(f"{message}; are {'lon and lat' if sensors.geographic else 'x and y'} swapped?")
    return [f"{message}; the default domain stretches that far"] if len(far) else []


def _is_placeholder(points: Points) -> Flags:
    x, y = points.coordinates.T
    return np.asarray((x == y) & np.isin(x, _PLACEHOLDERS))


def _lone_placeholders(sensors: Points) -> Ints:
    """Those far from every real position. A room has a corner at 0,0, and the Atlantic a buoy there."""
    blank = _is_placeholder(sensors)
    if blank.all() or not blank.any():
        return np.array([], int)
    projection = Projection.around(sensors.coordinates[~blank]) if sensors.geographic else Projection()
    xy = projection.to_xy(sensors.coordinates).clip(-1e12, 1e12)
    others = KDTree(xy[~blank])
    spacing = np.median(np.asarray(others.query(others.data, [2])[0])) if others.n > 1 else 0
    far = (
        max(5 * spacing, 50_000) if sensors.geographic else max(10 * np.ptp(others.data, axis=0).max(), 5000)
    )
    return np.flatnonzero(blank & (others.query(xy)[0] > far))


def _refuse_placeholders(points: Points, rows: Ints, noun: str) -> None:
    if len(rows := rows[_is_placeholder(points)[rows]]):
        names, (x, y) = listed([shown(points.ids[row]) for row in rows]), points.coordinates[rows[0]]
        raise InputError(
            f"{counted(len(rows), noun)} at {x:g},{y:g}, far outside the rest: {names}; "
            f"{x:g},{y:g} usually means no position, so give the true one or remove the row"
        )


def _rounded_up(metres: float) -> str:
    grain = 10 ** (np.floor(np.log10(metres)) - 1)
    return f"{(metres // grain + 1) * grain:.10g}"
