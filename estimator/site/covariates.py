"""Quantities known everywhere that the field may depend on, such as elevation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.domain import Domain
from isobit.estimator.geometry.formats.raster import is_raster, sample_raster
from isobit.estimator.geometry.scattered import Scattered
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables import Points
from isobit.estimator.tables.covariates import read_samples
from isobit.estimator.wording import counted, listed, shown

Surface = Callable[[Floats], Floats]
"""Values at (points, 2) positions in metres; NaN where there is none."""


@dataclass(frozen=True, eq=False)
class Locations:
    """Points at which a field is wanted."""

    weights: csr_array
    """(points, nodes): interpolates a nodal field."""
    covariates: Floats
    """(points, k): at the point itself where that is known, and otherwise the mesh's interpolation."""
    offsets: Floats
    """(points, k): `covariates` less the mesh's interpolation. Times the effects, it corrects a mean."""
    covariate_sd: Floats
    """(points, k): 0 where the value is known, and otherwise as `Covariates.sd_at_nodes`."""
    mesh_sd: Floats
    """(points, k): `Covariates.sd_at_nodes`, interpolated."""

    def __getitem__(self, rows: Ints) -> "Locations":
        return Locations(
            self.weights[rows],
            self.covariates[rows],
            self.offsets[rows],
            self.covariate_sd[rows],
            self.mesh_sd[rows],
        )


@dataclass(frozen=True, eq=False)
class Covariates:
    """In the user's units, with no gaps. With no `[[covariate]]`, k is 0."""

    names: tuple[str, ...]
    at_sensors: Floats
    """(sensors, k)"""
    at_nodes: Floats
    """(nodes, k)"""
    sd_at_nodes: Floats
    """(nodes, k): 0 where a file gives the value, and otherwise the error of interpolating it."""
    surfaces: tuple[Surface, ...]
    notices: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)

    def rounded(self) -> list[Ints]:
        """For a digest that is equal across machines. Empty if there are no covariates."""
        values = np.vstack([self.at_sensors, self.at_nodes]).T
        powers = np.frexp(np.abs(values).max(axis=1, keepdims=True))[1]
        # The odd shift keeps round numbers away from the ties.
        return list(np.hstack([powers, np.floor(np.ldexp(values, 12 - powers) + 0.318)]).astype(np.int64))

    def locate(self, weights: csr_array, xy: Floats, given: Floats | None = None) -> Locations:
        """`given` is (points, k), and NaN where the covariate's file, or else the mesh, is to say."""
        on_mesh = weights @ self.at_nodes
        values = np.full(on_mesh.shape, np.nan) if given is None else np.array(given, np.float64)
        for column, surface in zip(values.T, self.surfaces, strict=True):
            if (blank := np.isnan(column)).any():
                column[blank] = surface(xy[blank])
        unknown = np.isnan(values)
        values[unknown] = on_mesh[unknown]
        mesh_sd = weights @ self.sd_at_nodes
        return Locations(weights, values, values - on_mesh, unknown * mesh_sd, mesh_sd)


def read_covariates(settings: Settings, folder: Path, sensors: Points, domain: Domain) -> Covariates:
    count, nodes = len(settings.covariate), domain.mesh.nodes
    sensor_xy = domain.projection.to_xy(sensors.coordinates)
    at_sensors, at_nodes = np.empty((len(sensors), count)), np.empty((len(nodes), count))
    sd_at_nodes, surfaces, notices = np.zeros_like(at_nodes), [], []
    for index, covariate in enumerate(settings.covariate):
        name, file = covariate.name, covariate.file
        surface = _nowhere if file is None else _surface(folder / file, name, settings, domain)
        column = _nowhere(sensor_xy) if sensors.covariates is None else sensors.covariates[:, index]
        from_file, on_mesh = np.split(surface(np.vstack([sensor_xy, nodes])), [len(sensors)])
        if file is None and np.isnan(column).all():
            raise InputError(
                f"covariate {shown(name)}: the sensor table has no such column with numbers in it; "
                "add one, or give the covariate a file"
            )
        if file is not None and np.isnan(on_mesh).all():
            raise InputError(f"{file}: has no {name} within the domain; are its place and its CRS right?")
        measured = np.where(np.isnan(column), from_file, column)
        everywhere = np.concatenate([measured, on_mesh])
        known = ~np.isnan(everywhere)
        if not known.all():
            places = np.vstack([sensor_xy, nodes])
            between = Scattered(places[known], everywhere[known])
            everywhere[~known] = between(places[~known])
            sd_at_nodes[np.isnan(on_mesh), index] = between.sd(nodes[np.isnan(on_mesh)])
        at_sensors[:, index], at_nodes[:, index] = np.split(everywhere, [len(sensors)])
        surfaces.append(surface)
        remarks = _remarks(sensors, column, from_file, on_mesh, file)
        if np.ptp(at_sensors[:, index]) == 0:
            remarks.append("is the same at every sensor, so its effect cannot be learned")
        notices += [f"covariate {shown(name)}: {remark}" for remark in remarks]
    names = tuple(covariate.name for covariate in settings.covariate)
    return Covariates(names, at_sensors, at_nodes, sd_at_nodes, tuple(surfaces), tuple(notices))


def _nowhere(xy: Floats) -> Floats:
    return np.full(len(xy), np.nan)


def _surface(path: Path, name: str, settings: Settings, domain: Domain) -> Surface:
    if is_raster(path):
        return partial(sample_raster, path.resolve(), name, domain.projection)
    coordinates, values = read_samples(path, name, settings, domain.projection.geographic)
    return partial(_near, Scattered(domain.projection.to_xy(coordinates), values))


def _near(samples: Scattered, xy: Floats) -> Floats:
    """A table says nothing of places far beyond its points."""
    low, high = samples.xy.min(axis=0), samples.xy.max(axis=0)
    margin = 2 * samples.spacing
    return np.where(((xy >= low - margin) & (xy <= high + margin)).all(axis=1), samples(xy), np.nan)


def _remarks(
    sensors: Points, column: Floats, from_file: Floats, on_mesh: Floats, file: str | None
) -> list[str]:
    blank, uncovered, remarks = np.isnan(column), np.isnan(from_file), []
    for rows, fate in (
        (blank & ~uncovered & ~blank.all(), f"taken from {file}"),
        (blank & uncovered, "interpolated"),
    ):
        if rows.any():
            names = listed([shown(sensors.ids[row]) for row in np.flatnonzero(rows)])
            remarks.append(f"is blank for {counted(int(rows.sum()), 'sensor')}, and {fate}: {names}")
    if file is not None and (gaps := int(np.isnan(on_mesh).sum())):
        remarks.append(f"{file} has no value at {gaps:,} of {len(on_mesh):,} nodes, which are interpolated")
    both = ~blank & ~uncovered
    if both.sum() > 2 and (gap := np.median(np.abs(column - from_file)[both])) > column[both].std() / 2:
        remarks.append(
            f"the sensor table and {file} typically differ by {gap:.3g}; are their units the same?"
        )
    return remarks
