"""The shapes on the OpenAPI page. Hot routes write their JSON directly, and a test holds them to these."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from isobit.service.options import Clock

_TIME = "2026-03-01T12:00:00Z"
Time = Annotated[str, Field(examples=[_TIME])]
Status = Literal["ok", "silent", "suspect"]


def _example(**example: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [example]})


class Reading(BaseModel):
    model_config = _example(sensor="s01", value=1, time=_TIME)
    sensor: str
    value: float | Literal["on", "off", "unavailable"] | bool
    time: str | float | None = None
    threshold: float | None = None
    x: float | None = None
    y: float | None = None
    lon: float | None = None
    lat: float | None = None


class Advance(BaseModel):
    model_config = _example(time=_TIME)
    time: str | Annotated[float, Field(strict=True)]
    undo: Annotated[bool, Field(strict=True, description="Reopen the steps after `time`.")] = False


class Advanced(BaseModel):
    time: Time | None


class Rejection(BaseModel):
    index: int
    reason: str
    stored: Annotated[bool, Field(description="Too late for the live estimate, but kept.")] = False


class Reply(BaseModel):
    model_config = _example(accepted=19, rejected=[{"index": 3, "reason": "unknown sensor 's99'"}])
    accepted: int
    rejected: list[Rejection]
    stored_late: Annotated[int, Field(description="How many under `rejected` are stored.")] = 0
    notices: list[str] = []


class FieldEstimate(BaseModel):
    model_config = _example(time=_TIME, mean=[20.1, 20.4, 21.0], sd=[0.4, 0.3, 0.5])
    time: str
    mean: list[float]
    sd: list[float] | None
    low: list[float] = []
    high: list[float] = []


class PointEstimate(BaseModel):
    model_config = _example(time=_TIME, mean=20.1, sd=0.4)
    time: str
    mean: float
    sd: float | None
    low: float | None = None
    high: float | None = None


class Exceedance(BaseModel):
    model_config = _example(time=_TIME, level=21, probability=[0.01, 0.02, 0.5])
    time: str
    level: float
    probability: list[float] | float


class Parameter(BaseModel):
    """`low` and `high` are the ends of a 90% interval. A parameter that is not learned has none."""

    model_config = ConfigDict(extra="allow")
    value: float | None
    low: float | None = None
    high: float | None = None


class Model(BaseModel):
    model_config = ConfigDict(extra="allow")
    time: Time | None
    scale_known: bool
    shared_threshold: float | None
    scales: dict[str, Parameter]
    physics: dict[str, Parameter]
    covariates: dict[str, Parameter]


class Source(BaseModel):
    model_config = _example(time=_TIME, probability=0.98, at=[1, 0], rate=0.4, rate_sd=0.1, map=[0, 0.98, 0])
    time: str
    probability: float
    at: tuple[float, float]
    rate: float | None
    rate_sd: float | None
    map: list[float]


class Mesh(BaseModel):
    model_config = _example(nodes=[[0, 0], [1, 0], [0, 1]], triangles=[[0, 1, 2]])
    nodes: list[tuple[float, float]]
    triangles: list[tuple[int, int, int]]


class Sensor(BaseModel):
    """A lon/lat site has `lon` and `lat` in place of `x` and `y`."""

    id: Annotated[str, Field(examples=["s01"])]
    x: float | None = None
    y: float | None = None
    threshold: float | None
    value: float | None
    last_seen: Time | None
    status: Status
    disagrees: bool
    inverted: bool
    next_threshold: float | None
    kind: Annotated[str, Field(examples=["threshold"])]
    thresholds: list[float] | None
    hysteresis: float
    in_service: bool


class SensorEdit(BaseModel):
    """The columns of the sensor table, with any covariates. One that is left out keeps its value."""

    model_config = _example(x=1.2, y=0.8, threshold=22)
    x: float | None = None
    y: float | None = None
    lon: float | None = None
    lat: float | None = None
    kind: str | None = None
    threshold: float | None = None
    thresholds: list[float] | str | None = None
    hysteresis: float | None = None
    noise: str | None = None
    noise_sd: float | None = None
    reports: Literal["periodic", "change"] | None = None
    expires: float | str | None = None
    inverted: bool | None = None
    start: Annotated[str | float | None, Field(alias="from")] = None
    until: str | float | None = None


class Edited(BaseModel):
    id: Annotated[str, Field(examples=["s01"])]
    start: Annotated[Time, Field(alias="from")]


class Series(BaseModel):
    model_config = _example(time=[_TIME], mean=[20.1], sd=[0.4], value=[1], threshold=[19.5], status=["ok"])
    time: list[str]
    mean: list[float]
    sd: list[float | None]
    low: list[float | None] = []
    high: list[float | None] = []
    value: list[float | None] = []
    threshold: list[float | None] = []
    status: list[Status] = []


class SiteSummary(BaseModel):
    name: Annotated[str, Field(examples=["room"])]
    quantity: Annotated[str, Field(examples=["temperature"])]
    unit: Annotated[str, Field(examples=["°C"])]
    method: Annotated[str, Field(examples=["coupled"])]
    step: float
    clock: Clock
    geographic: bool
    nodes: int
    sensors: int
    revision: str
    first_time: Time | None
    time: Time | None
    problem: str | None
    exports: list[str]
    truth: bool


class Readiness(BaseModel):
    model_config = _example(ready=True, problems=[])
    ready: bool
    problems: list[str]
