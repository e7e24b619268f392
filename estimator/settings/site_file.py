"""The site file, as written. What it leaves out is derived in `scales`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, ValidationError, field_validator, model_validator

from isobit.estimator.crs import LOCAL, check_site_crs
from isobit.estimator.errors import InputError
from isobit.estimator.kinds import KINDS
from isobit.estimator.settings.alerts import Receiver, Rule, ZoneSettings, check_names
from isobit.estimator.settings.map import MapSettings
from isobit.estimator.settings.mqtt import Mqtt
from isobit.estimator.settings.section import Duration, Number, Pair, Positive, Section
from isobit.estimator.settings.table_format import TableFormat
from isobit.estimator.settings.toml_text import read_toml
from isobit.estimator.wording import shown

NoiseName = Literal["normal", "logistic", "laplace", "uniform", "exponential"]
SeriesFile = str
"""A table of times and values, for a quantity that changes."""


class DomainSettings(Section):
    polygon: Annotated[list[Pair], Field(min_length=3)] | None = None
    outline: str | None = None
    mesh: str | None = None
    mesh_size: Positive | None = None
    snap_distance: Annotated[Number, Field(ge=0)] | None = None
    zones: str | None = None
    crs: str | None = None

    @field_validator("crs", mode="before")
    @classmethod
    def _known_crs(cls, given: object) -> object:
        crs = f"EPSG:{given}" if type(given) is int else given
        if isinstance(crs, str) and crs != LOCAL:
            try:
                check_site_crs(crs)
            except ValueError as error:
                raise ValueError(f'{shown(crs)} {error}; give one such as "EPSG:32633", or "local"') from None
        return crs

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self._given("polygon", "outline", "mesh") > 1:
            raise ValueError("give only one of polygon, outline and mesh")
        return self


class BoundarySettings(Section):
    line: Annotated[list[Pair], Field(min_length=2)] | None = None
    name: str | None = None
    value: Number | SeriesFile | None = None
    flux: Number | SeriesFile | None = None

    @model_validator(mode="after")
    def _one_place_and_condition(self) -> Self:
        if self._given("line", "name") != 1:
            raise ValueError("give either line or name")
        if self._given("value", "flux") != 1:
            raise ValueError("give either value or flux")
        return self


class SourceSettings(Section):
    at: Pair
    rate: Number | SeriesFile


class CovariateSettings(Section):
    name: Annotated[str, Field(min_length=1)]
    file: str | None = None


class FieldSettings(Section):
    quantity: str = "value"
    unit: str = ""
    diffusivity: Annotated[Number, Field(ge=0)] | None = None
    wind: Pair | SeriesFile | None = None
    decay_time: Duration | None = None
    minimum: Number | None = None
    initial: Number | None = None
    initial_sd: Annotated[Number, Field(ge=0)] | None = None
    spread: Positive | None = None
    correlation_range: Positive | None = None
    detail_sd: Annotated[Number, Field(ge=0)] | None = None
    unknown_source: bool | None = None

    @model_validator(mode="after")
    def _a_source_must_spread(self) -> Self:
        if self.unknown_source and not self.diffusivity:
            raise ValueError("unknown_source finds a source by how it spreads: set diffusivity above 0")
        return self


class SensorSettings(Section):
    file: str
    noise: NoiseName = "normal"
    noise_sd: Positive | None = None
    reports: Literal["periodic", "change"] = "periodic"
    expires: Duration | None = None
    inverted: bool = False
    kind: str = "threshold"
    hysteresis: Annotated[Number, Field(ge=0)] = 0

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, name: str) -> str:
        if name not in KINDS:
            raise ValueError(f"must be one of {', '.join(KINDS)}")
        return name


class EstimatorSettings(Section):
    method: Literal["coupled", "fast", "standard"] = "coupled"
    horizon: Annotated[int, Field(strict=True, ge=0, le=1000)] = 15
    # coupled
    local_fit: Literal["moments", "map"] = "moments"
    modes: Annotated[int, Field(strict=True, ge=1, le=1024)] | None = None
    detect_faults: bool = True
    # fast and standard
    weights: Literal["derived", "paper"] = "derived"
    arrival_weight: Positive | None = None
    process_weight: Positive | None = None
    # fast
    order: Annotated[int, Field(strict=True, ge=0)] = 0
    local_arrival_weight: Positive | None = None
    local_process_weight: Positive | None = None
    pseudo_weight: Positive | Literal["auto"] | None = None


class Settings(Section):
    name: str | None = None
    step: Duration
    timezone: str = "UTC"
    midnight: Literal["utc", "local"] = "utc"
    domain: DomainSettings = DomainSettings()
    boundary: list[BoundarySettings] = Field(default_factory=list)
    source: list[SourceSettings] = Field(default_factory=list)
    covariate: list[CovariateSettings] = Field(default_factory=list)
    field: FieldSettings = FieldSettings()
    sensors: SensorSettings
    estimator: EstimatorSettings = EstimatorSettings()
    tables: TableFormat = TableFormat()
    mqtt: Mqtt | None = None
    zone: list[ZoneSettings] = Field(default_factory=list)
    alert: list[Rule] = Field(default_factory=list)
    notify: list[Receiver] = Field(default_factory=list)
    map: MapSettings = MapSettings()

    @model_validator(mode="after")
    def _alerts_can_fire(self) -> Self:
        check_names(self.alert, self.notify)
        for rule in self.alert:
            if rule.on == "source" and not self.looks_for_source:
                raise ValueError(
                    f"alert {rule.name!r}: this site does not look for a source; see [field] unknown_source"
                )
        return self

    @model_validator(mode="after")
    def _mqtt_has_work(self) -> Self:
        if self.mqtt and not (self.mqtt.subscribe or self.zone or self.domain.zones or self.alert):
            raise ValueError("mqtt.subscribe: is required, unless there are zones or alerts to publish")
        return self

    @field_validator("name")
    @classmethod
    def _fits_in_a_url(cls, name: str | None) -> str | None:
        if name is not None and (not name.strip(". ") or "/" in name or not name.isprintable()):
            raise ValueError("must be some text with no slash, since it is part of the site's address")
        return name

    @field_validator("covariate")
    @classmethod
    def _each_covariate_once(cls, covariates: list[CovariateSettings]) -> list[CovariateSettings]:
        names = [covariate.name.casefold() for covariate in covariates]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"{twice!r} is named twice")
        return covariates

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'{name!r} is not a time zone: use a name such as "Europe/Paris"') from None
        return name

    @property
    def has_physics(self) -> bool:
        """Whether the site states any part of the equation. If not, the field is only assumed smooth."""
        return bool(self.boundary or self.source or self.field._given("diffusivity", "wind", "decay_time"))

    @property
    def looks_for_source(self) -> bool:
        """By default, wherever `coupled` has physics through which a source could spread."""
        if self.field.unknown_source is not None:
            return self.field.unknown_source
        return self.has_physics and self.field.diffusivity != 0 and self.estimator.method == "coupled"

    def changed(self, **changes: Any) -> "Settings":
        """A copy with some keys replaced. A dict replaces keys inside its section."""
        given = self.model_dump(exclude_unset=True)
        for key, value in changes.items():
            given[key] = given.get(key, {}) | value if isinstance(value, dict) else value
        return parse_settings(given, "settings")


def read_settings(path: Path) -> Settings:
    return parse_settings(read_toml(path), str(path))


def parse_settings(given: dict[str, Any], origin: str) -> Settings:
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        message = "is required" if first["type"] == "missing" else first["msg"].removeprefix("Value error, ")
        if first["type"] in ("float_type", "int_type") and isinstance(first["input"], str):
            message += ", with no quotes"
        raise InputError(": ".join(filter(None, [origin, _key_path(first["loc"]), message]))) from None


def _key_path(location: tuple[int | str, ...]) -> str:
    """Pydantic's location as a user would write it, less the names of union members."""
    parts = (
        f"[{part + 1}]" if isinstance(part, int) else f".{part}"
        for part in location
        if isinstance(part, int) or (part.isidentifier() and part not in ("float", "str"))
    )
    return "".join(parts).lstrip(".")
