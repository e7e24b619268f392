"""The estimate at one step: the latest, a past one, or a forecast."""

from importlib.util import find_spec
from typing import Literal
from urllib.parse import quote

from fastapi import APIRouter, Response
from pydantic import FiniteFloat
from starlette.concurrency import run_in_threadpool

from isobit.estimator.analysis.exceedance import exceedance
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.exports import FORMATS
from isobit.estimator.times import iso
from isobit.estimator.wording import shown
from isobit.service.errors import NotFound
from isobit.service.web import models, wire
from isobit.service.web.routes.parameters import SITE, Live, Moment, Past, Place, When, heavy, missing_place
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, tags=["estimate"])
EXPORTS = [suffix for suffix in FORMATS if suffix != ".png" or find_spec("matplotlib")]


@router.get("/field", response_model=models.FieldEstimate)
async def field(live: Live, when: When, format: Literal["json", "compact"] = "json") -> Response:
    """The mean and sd by mesh node. The websocket /stream sends the same at each step."""
    if format == "compact":
        frame = wire.compact(live.site, await when.on_present_mesh())
        return Response(frame, media_type="application/octet-stream")
    publication, _ = await when.as_published()
    return Json(wire.field(live.site, publication))


@router.get("/field.{suffix}", response_class=Response)
async def field_file(live: Live, when: When, suffix: str) -> Response:
    """The field as a file: contours (geojson), UGRID NetCDF (nc), VTK (vtu), csv or png."""
    if f".{suffix}" not in EXPORTS:
        raise NotFound(f"there is no format {shown(suffix)} here; use one of {', '.join(EXPORTS)}")
    snapshot, format = (await when.on_present_mesh()).snapshot, FORMATS[f".{suffix}"]
    content = await heavy(format.write, live.site, snapshot)
    name = f"{live.site.name}-{iso(snapshot.time).replace(':', '')}.{suffix}"
    return Response(content, media_type=format.media_type, headers=attachment(name))


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


@router.get("/point")
async def point(live: Live, place: Place, when: When) -> models.PointEstimate:
    """The mean and sd at one point."""
    if place is None:
        raise missing_place(live)
    time, mean, sd = await _values(when, place)
    return models.PointEstimate(time=time, mean=mean[0], sd=None if sd is None else sd[0])


@router.get("/exceedance", response_model=models.Exceedance)
async def exceedance_probability(live: Live, level: FiniteFloat, place: Place, when: When) -> Json:
    """The chance that the field is above a level: by mesh node, or at one point."""
    time, mean, sd = await _values(when, place)
    if sd is None:
        raise InputError('a probability needs an sd, which only method = "coupled" gives')
    chances = exceedance(mean, sd, level)
    return Json({"time": time, "level": level, "probability": chances if place is None else chances[0]})


@router.get("/source", response_model=models.Source)
async def unknown_source(live: Live, past: Past) -> Json:
    """Whether there is an unknown source, where, and how strong."""
    if not live.site.settings.field.unknown_source:
        raise NotFound("this site does not look for a source: set unknown_source = true under [field]")
    snapshot = (await past.on_present_mesh()).snapshot
    if (summary := wire.source(live.site, snapshot)) is None:
        raise NotFound(f"no source was looked for at {iso(snapshot.time)}")
    return Json({"time": iso(snapshot.time), **summary, "map": snapshot.source_probability})


async def _values(when: Moment, place: Floats | None) -> tuple[str, Floats, Floats | None]:
    publication, revision = await when.as_published()
    snapshot = publication.snapshot
    if place is None:
        return iso(snapshot.time), snapshot.mean, snapshot.sd
    weights = await run_in_threadpool(revision.weights, place)
    return iso(snapshot.time), weights @ snapshot.mean, None if snapshot.sd is None else weights @ snapshot.sd
