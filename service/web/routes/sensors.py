"""The sensors: their state, their table, and live edits of it."""

from typing import Annotated, Any

import orjson
from fastapi import APIRouter, HTTPException, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from isobit.estimator.errors import InputError
from isobit.estimator.site.edits import written_spans
from isobit.estimator.site.site import Site
from isobit.estimator.tables.sensor_writer import format_sensors, number_text
from isobit.estimator.times import iso
from isobit.estimator.wording import shown
from isobit.service.errors import NotFound
from isobit.service.live.sensors import TooLate
from isobit.service.live.site import LiveSite
from isobit.service.web import models
from isobit.service.web.routes.estimates import attachment
from isobit.service.web.routes.parameters import SITE, Live, Past, read_time
from isobit.service.web.sensor_list import sensor_items
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, tags=["sensors"])
_NUMBERS = ("threshold", "hysteresis", "noise_sd")
_TEXTS = ("kind", "thresholds", "noise", "reports", "expires", "inverted")
_LONGEST_CELL = 4000
_EDIT = {"content": {"application/json": {"schema": models.SensorEdit.model_json_schema()}}, "required": True}


@router.get("/sensors", response_model=list[models.Sensor])
async def sensors(
    live: Live,
    past: Past,
    every: Annotated[bool, Query(alias="all", description="Adds those that are not in service.")] = False,
) -> Json:
    """Each sensor's latest reading, its status, and the threshold that would tell most next."""
    publication = live.broadcast.latest if past.time is None else await past.on_present_mesh()
    snapshot = publication.snapshot if publication else None
    time = snapshot.time if snapshot and past.time is not None else live.open_time
    items = await run_in_threadpool(sensor_items, live.site, snapshot, time)
    return Json([item for item in items if every or item["in_service"]])


@router.get("/sensors.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def sensor_table(live: Live) -> Response:
    """The sensor table with every live edit as a dated row. With it, a replay gives what was published."""
    await live.catch_up()
    site = live.site
    text = await run_in_threadpool(format_sensors, written_spans(site), site.settings)
    return Response(text, media_type="text/csv", headers=attachment(f"{site.name}-sensors.csv"))


@router.get("/sensors/{id:path}", response_model=models.Sensor)
async def sensor(live: Live, id: str) -> Json:
    """One item of /sensors."""
    await live.catch_up()
    site, latest = live.site, live.broadcast.latest
    if id in site.sensors.rows:
        snapshot, time = latest.snapshot if latest else None, live.open_time
        item = (await run_in_threadpool(sensor_items, site, snapshot, time))[site.sensors.rows[id]]
        if item["in_service"]:
            return Json(item)
    raise NotFound(f"no sensor {shown(id)} is in service")


@router.put("/sensors/{id:path}", response_model=models.Edited, openapi_extra={"requestBody": _EDIT})
async def put_sensor(live: Live, id: str, request: Request) -> Json:
    """Add a sensor, or change the keys that are given, from a time on."""
    body = _object(await request.body())
    start, until = (_time(live, key, body.pop(key, None)) for key in ("from", "until"))
    if body.pop("id", id) != id:
        raise InputError("the id in the body differs from the one in the address")
    cells = {key: _cell(live.site, key, value) for key, value in body.items()}
    return await _edit(live, id, cells, start, until)


@router.delete("/sensors/{id:path}", response_model=models.Edited)
async def retire_sensor(
    live: Live,
    id: str,
    request: Request,
    start: Annotated[str | None, Query(alias="from", description="Or in a JSON body.")] = None,
) -> Json:
    """Retire a sensor from a time on. Its readings and its history stay."""
    body = _object(await request.body() or b"{}")
    return await _edit(live, id, None, _time(live, "from", body.get("from", start)), None)


def _object(body: bytes) -> dict[str, Any]:
    try:
        content = orjson.loads(body.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError('the body must be an object such as {"x": 1.5, "y": 2, "threshold": 21}')
    return content


def _time(live: LiveSite, key: str, value: Any) -> float | None:
    return None if value is None else round(read_time(live, key, value), 6)


def _cell(site: Site, key: str, value: object) -> str:
    """A key's value, as the sensor table would hold it."""
    numbers = (*site.sensors.axes, *_NUMBERS, *(covariate.name for covariate in site.settings.covariate))
    if key not in (*numbers, *_TEXTS):
        raise InputError(f"unknown key {shown(key)}: use {', '.join((*numbers, *_TEXTS))}, from or until")
    parts: list[Any] = value if key == "thresholds" and isinstance(value, list) else [value]
    if value is None:
        text = ""
    elif all(isinstance(part, int | float) and not isinstance(part, bool) for part in parts):
        text = " ".join(map(number_text, parts))
    elif key not in numbers and isinstance(value, str | bool):
        text = str(value)
    else:
        raise InputError(f"{key}: {shown(value)} is not a number")
    if len(text) > _LONGEST_CELL:
        raise InputError(f"{key} is over {_LONGEST_CELL:,} characters")
    return text


async def _edit(
    live: LiveSite, sensor: str, cells: dict[str, str] | None, start: float | None, until: float | None
) -> Json:
    try:
        edit, in_force = await live.edit_sensor(sensor, cells, start, until)
    except TooLate as error:
        raise HTTPException(409, str(error)) from None
    return Json({"id": edit.sensor, "from": iso(edit.start)}, 200 if in_force else 202)
