"""A site, from its file or from a DataFrame."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import timedelta
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.crs import in_degrees
from isobit.estimator.errors import InputError
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.coordinates import read_network
from isobit.estimator.site.site import Site as BuiltSite
from isobit.estimator.site.site import build_site, load_site
from isobit.estimator.tables.gis.points import frame_layer, points_table
from isobit.estimator.tables.reader.frames import frame_table
from isobit.estimator.wording import counted


class Site:
    """A site, read and meshed. Coordinates are its own: x, y or lon, lat.

    Args:
        path: a site file.

    Raises:
        InputError: if it, or a file that it names, cannot be used.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self._hold(load_site(Path(path)))
        warn(self._site.notices)

    @classmethod
    def from_table(cls, table: Any = None, /, step: str | float | timedelta = "1h", **keys: Any) -> Self:
        """A site with no site file.

        Args:
            table: the sensor table, as a pandas or polars DataFrame, a GeoDataFrame of points or a dict of
                columns. It may also be passed as `sensors`.
            step: the time between estimates.
            **keys: the site file's other keys, with a dict for each of its tables: `field={"unit": "°C"}`.
                Files are found from the working directory.

        Raises:
            InputError: if the table or a key cannot be used.
        """
        table = keys.pop("sensors", None) if table is None else table
        given = _as_toml({"step": step, **keys})
        if not isinstance(section := given.get("sensors", {}), dict):
            raise InputError("sensors must be a dict of the keys under [sensors], as the table comes first")
        settings = parse_settings(given | {"sensors": section | {"file": "sensors"}}, "Site.from_table")
        if layer := frame_layer(table, "sensors"):
            if not settings.domain.crs and (crs := layer.crs()) and not in_degrees(crs):
                settings = settings.changed(domain={"crs": crs})
            columns = points_table(layer, settings.domain.crs)
        else:
            columns = frame_table(table, "sensors", "id")
        settings, sensors = read_network(settings, Path.cwd(), columns)
        site = cls.__new__(cls)
        site._hold(build_site(settings, Path.cwd(), sensors))
        warn(site._site.notices)
        return site

    def __repr__(self) -> str:
        sizes = f"{counted(len(self.sensors), 'sensor')}, {counted(len(self.nodes), 'node')}"
        return f"<isobit.Site {self.name!r}: {sizes}, a step of {self._site.settings.step:g} s>"

    def _hold(self, site: BuiltSite) -> None:
        self._site = site
        self.name: str = site.name
        self.sensors: tuple[str, ...] = site.sensors.ids
        self.nodes: Floats = site.domain.coordinates.copy()
        self.triangles: Ints = site.mesh.triangles.copy()


def warn(notices: Iterable[str]) -> None:
    """From the line that called the caller."""
    for notice in notices:
        warnings.warn(notice, stacklevel=3)


def _as_toml(given: Any) -> Any:
    """With Python's own ways to write a value, such as a timedelta, a Path or an array, as a site file's."""
    if isinstance(given, Mapping):
        return {key: _as_toml(value) for key, value in given.items() if value is not None}
    if isinstance(given, list | tuple):
        return list(map(_as_toml, given))
    if isinstance(given, np.ndarray | np.generic):
        return _as_toml(given.tolist())
    if isinstance(given, timedelta):
        return given.total_seconds()
    return fspath(given) if isinstance(given, PathLike) else given
