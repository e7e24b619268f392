"""A site: its settings, with every file they name read and every gap in them filled."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.domain import Domain
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.settings.site_file import Settings, read_settings
from isobit.estimator.site.coordinates import read_network
from isobit.estimator.site.covariates import Covariates, Locations, read_covariates
from isobit.estimator.site.drivers import Drivers, read_drivers
from isobit.estimator.site.layout import check_method, first_network, with_sensors
from isobit.estimator.site.scales import Scales, derive_scales
from isobit.estimator.site.zones import Zone, read_zones
from isobit.estimator.tables import Points, SensorTable
from isobit.estimator.times import Steps

Built = TypeVar("Built")


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    settings: Settings
    folder: Path
    sensors: SensorTable
    domain: Domain
    scales: Scales
    drivers: Drivers
    first_network: SensorTable | None = None
    """Of a dated table: the rows that shaped the mesh and the scales."""
    as_written: "Site | None" = None
    """This site before any live edit of its sensors."""

    @cached_property
    def steps(self) -> Steps:
        is_local = self.settings.midnight == "local"
        return Steps(self.settings.step, ZoneInfo(self.settings.timezone) if is_local else None)

    @property
    def horizon(self) -> int:
        return self.settings.estimator.horizon

    @property
    def unstated_noise_sd(self) -> float:
        """The noise sd that stands in for a sensor that the site gives none; NaN if it gives each one."""
        return np.nan if self.settings.sensors.noise_sd else self.scales.noise_sd

    @property
    def mesh(self) -> Mesh:
        return self.domain.mesh

    @property
    def notices(self) -> tuple[str, ...]:
        given = self.settings.estimator
        notices = (*self.domain.notices, *self.covariates.notices, *self._zones_and_notices[1])
        notices += tuple(self.settings.map.notices(self.folder, self.sensors.geographic))
        if self.settings.covariate and (self.settings.has_physics or given.method != "coupled"):
            notices += ('covariates are not used: they need method = "coupled" and a site with no physics',)
        derived = given.weights == "derived" and given.pseudo_weight in (None, "auto")
        if given.method == "fast" and derived and not given.horizon and not given.local_arrival_weight:
            return (
                *notices,
                "`fast` learns nothing at [estimator] horizon = 0: raise it to 1 or more",
            )
        return notices

    @property
    def zones(self) -> tuple[Zone, ...]:
        return self._zones_and_notices[0]

    @cached_property
    def _zones_and_notices(self) -> tuple[tuple[Zone, ...], list[str]]:
        if self.as_written:
            return self.as_written._zones_and_notices
        return read_zones(self.settings, self.folder, self.domain)

    @cached_property
    def covariates(self) -> Covariates:
        if self.first_network is None:
            return read_covariates(self.settings, self.folder, self.sensors, self.domain)
        first = read_covariates(self.settings, self.folder, self.first_network, self.domain)
        xy = self.domain.projection.to_xy(self.sensors.coordinates)
        return replace(
            first, at_sensors=first.locate(self.sensor_weights, xy, self.sensors.covariates).covariates
        )

    def locate(
        self, coordinates: ArrayLike, names: Sequence[str] | None = None, covariates: Floats | None = None
    ) -> Locations:
        """Points in the user's coordinates, with any covariates known there. One outside is an error."""
        weights = self.domain.weights(coordinates, names)
        return self.covariates.locate(weights, self.domain.projection.to_xy(coordinates), covariates)

    def snap(self, points: Points, noun: str = "point") -> tuple[Locations, tuple[str, ...]]:
        """A table's points, and notices. Like a sensor, a point just outside is moved to the edge."""
        weights, notices = self.domain.snap(points, noun)
        xy = self.domain.projection.to_xy(points.coordinates)
        return self.covariates.locate(weights, xy, points.covariates), notices

    @cached_property
    def sensor_weights(self) -> csr_array:
        """(sensors, nodes): interpolates a nodal field at the sensors."""
        return self.mesh.locate(self.domain.sensor_xy, np.inf)[0]

    @cached_property
    def span_xy(self) -> Floats:
        """The place on the mesh of each row of `sensors.spans`."""
        return (
            self.domain.sensor_xy if self.sensors.dated is None else self.domain.place(self.sensors.dated)[0]
        )

    @cached_property
    def source_weights(self) -> csr_array:
        """(sources, nodes)"""
        places = np.array([source.at for source in self.settings.source]).reshape(-1, 2)
        if not len(places):
            return csr_array((0, len(self.mesh.nodes)))
        return self.domain.weights(places, [f"source[{k + 1}].at" for k in range(len(places))])

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all that changes the estimate, less live edits. It is rounded, to suit any machine."""
        if self.as_written:
            return self.as_written.fingerprint
        apart = ("name", "mqtt", "tables", "zone", "alert", "notify", "map")
        labels = {**dict.fromkeys(apart, True), "field": {"quantity", "unit"}}
        if not self.settings.field.unknown_source:  # false was the first release's default
            labels["field"] = {"quantity", "unit", "unknown_source"}
        given = self.settings.model_copy(
            update={"domain": self.settings.domain.model_copy(update={"zones": None, "crs": None})}
        )
        # Defaults are left out so that a key added by a later release changes no digest.
        settings = given.model_dump_json(exclude=labels, exclude_defaults=True)  # type: ignore[arg-type]
        digest = hashlib.sha256(settings.encode())
        for part in (
            *self.sensors.identity(),
            *(array for series in self.drivers for array in (series.times, series.values)),
            self.mesh.triangles.astype(np.int64),
            np.rint(self.mesh.nodes / self.mesh.size * 100).astype(np.int64),
            *self.covariates.rounded(),
            *self.domain.projection.rescaling(),
        ):
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        return digest.hexdigest()

    def shared(self, build: Callable[["Site"], Built]) -> Built:
        """`build(site)`, made once: factors and modes are costly, and filters and forecasts use the same."""
        if build not in self._shared:
            self._shared[build] = build(self)
        return cast(Built, self._shared[build])

    @cached_property
    def _shared(self) -> dict[object, Any]:
        return {}

    def rescaled(self, scales: Scales) -> "Site":
        """With another spread and noise. It shares this site's factors and modes, which depend on neither."""
        site = replace(self, scales=scales)
        vars(site).update(_shared=self._shared, sensor_weights=self.sensor_weights)
        return site

    def refined(self, times: int = 1) -> "Site":
        """The same site with every triangle split in four, `times` times."""
        return replace(self, domain=self.domain.refined(times))

    def changed(self, **changes: object) -> "Site":
        """The same sensors under other settings, as in `Settings.changed`."""
        settings = self.settings.changed(**changes)
        derived = self.sensors.noise_sd == self.scales.noise_sd
        noise_sd = np.where(derived, settings.sensors.noise_sd or np.nan, self.sensors.noise_sd)
        sensors = replace(self.sensors, noise_sd=noise_sd, covariates=self._covariate_columns(settings))
        site = build_site(settings, self.folder, sensors)
        return replace(site, name=self.name)

    def _covariate_columns(self, settings: Settings) -> Floats | None:
        """The sensor table's, in the order of other settings. A covariate new to them is blank."""
        if self.sensors.covariates is None or not settings.covariate:
            return None
        columns = dict(zip(self.covariates.names, self.sensors.covariates.T, strict=True))
        blank = np.full(len(self.sensors.covariates), np.nan)
        return np.column_stack([columns.get(covariate.name, blank) for covariate in settings.covariate])


def load_site(path: str | Path) -> Site:
    path = Path(path)
    settings = read_settings(path)
    try:
        return replace(build_site(settings, path.parent), name=settings.name or path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def build_site(settings: Settings, folder: Path, sensors: SensorTable | None = None) -> Site:
    if sensors is None:
        settings, sensors = read_network(settings, folder)
    check_method(settings, sensors)
    first, domain = first_network(settings, folder, sensors)
    held = [
        edges
        for given, edges in zip(settings.boundary, domain.boundary_edges, strict=True)
        if given.flux is None
    ]
    if held and len(np.unique(np.concatenate(held))) == len(domain.mesh.nodes):
        raise InputError("every node of the mesh has a fixed value: lower [domain] mesh_size")
    scales = derive_scales(settings, first, domain)
    sensors = replace(sensors, noise_sd=np.nan_to_num(sensors.noise_sd, nan=scales.noise_sd))
    name, drivers = settings.name or "site", read_drivers(settings, folder)
    first_rows = None if sensors.dated is None else first
    site = Site(name, settings, folder, sensors, with_sensors(domain, sensors), scales, drivers, first_rows)
    site.source_weights, site.covariates, site.zones  # noqa: B018 - a bad one is refused now, not at the first step
    return site
