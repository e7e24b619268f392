"""Attributes by the CF conventions, for NetCDF and xarray."""

from typing import Any

from isobit.estimator.crs import on_earth, parse_crs, to_publish
from isobit.estimator.geometry.projection import Projection
from isobit.estimator.site.site import Site

Attributes = dict[str, Any]
TIME = {"standard_name": "time", "axis": "T"}
UNIX_TIME = {
    "units": "seconds since 1970-01-01 00:00:00",
    "calendar": "standard",
    "units_metadata": "leap_seconds: none",
}
_LENGTHS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "US_survey_foot"}


def file_attributes(site: Site) -> Attributes:
    return {
        "Conventions": "CF-1.11",
        "title": site.name,
        "source": "isobit",
        "history": f"estimated by isobit with the {site.settings.estimator.method} filter",
    }


def node_axes(projection: Projection) -> dict[str, Attributes]:
    """By name, east first."""
    if projection.geographic:
        return {
            "lon": {"standard_name": "longitude", "units": "degrees_east"},
            "lat": {"standard_name": "latitude", "units": "degrees_north"},
        }
    units = "m" if projection.unit == 1 else _LENGTHS.get(projection.unit_name, f"{projection.unit!r} m")
    return {axis: {"standard_name": f"projection_{axis}_coordinate", "units": units} for axis in "xy"}


def grid_axes(projection: Projection) -> dict[str, Attributes]:
    named = zip(node_axes(projection).items(), "XY", strict=True)
    return {name: attributes | {"axis": axis} for (name, attributes), axis in named}


def grid_mapping(projection: Projection) -> Attributes | None:
    """Those of the variable `crs`; None for a site that has no place on Earth."""
    if not on_earth(projection.system):
        return None
    return dict(parse_crs(to_publish(projection.system)).to_cf())
