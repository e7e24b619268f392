"""The estimate at one step: the latest, a past one, or a forecast."""

from importlib.util import find_spec
from typing import Annotated, Any, Literal
from urllib.parse import quote

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import FiniteFloat
from scipy.sparse import csr_array
from starlette.concurrency import run_in_threadpool

from isobit.estimator.analysis.distribution import Where, distribution, moments
from isobit.estimator.analysis.learned import learned
from isobit.estimator.analysis.surface import exceedance_surface
from isobit.estimator.arrays import Floats
from isobit.estimator.exports import FORMATS
from isobit.estimator.exports.geojson import write_sensors
from isobit.estimator.exports.variables import Extras
from isobit.estimator.site.covariates import Locations
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.wording import shown
from isobit.service.errors import NotFound
from isobit.service.live.history import Revision
from isobit.service.store.packing import with_header
from isobit.service.web import models, wire
from isobit.service.web.routes.parameters import SITE, Live, Moment, Past, Place, When, heavy, missing_place
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, tags=["estimate"])
EXPORTS = [suffix for suffix, format in FORMATS.items() if not format.needs or find_spec(format.needs[0])]
Interval = Annotated[
    float | None, Query(gt=0, lt=1, description="Adds low and high: the central interval with this chance.")
]


@router.get("/field", response_model=models.FieldEstimate)
async def field(
    live: Live, when: When, format: Literal["json", "compact"] = "json", interval: Interval = None
) -> Response:
    """The mean and sd by mesh node. The websocket /stream sends the same at each step."""
    if format == "compact":
        frame = wire.compact(live.site, await when.on_present_mesh())
        return Response(frame, media_type="application/octet-stream")
    publication, _ = await when.as_published()
    if interval is not None:
        return Json(_summary(publication.snapshot, None, interval))
    return Json(wire.field(live.site, publication))


@router.get("/field.{suffix}", response_class=Response)
async def field_file(live: Live, when: When, suffix: str, above: FiniteFloat | None = None) -> Response:
    """The field as a file: contours (geojson), GeoTIFF (tif), UGRID NetCDF (nc), VTK (vtu), csv or png.

    With `above`, it also holds the chance of exceeding that level; GeoJSON then holds only its contours.
    """
    if f".{suffix}" not in EXPORTS:
        needs = FORMATS[f".{suffix}"].needs if f".{suffix}" in FORMATS else None
        advice = f"install isobit[{needs[1]}]" if needs else f"use one of {', '.join(EXPORTS)}"
        raise NotFound(f"there is no format {shown(suffix)} here; {advice}")
    snapshot, format = (await when.on_present_mesh()).snapshot, FORMATS[f".{suffix}"]
    content = await heavy(format.write, live.site, snapshot, Extras(above=above))
    name = f"{live.site.name}-{iso(snapshot.time).replace(':', '')}.{suffix}"
    return Response(content, media_type=format.media_type, headers=attachment(name))


@router.get("/sensors.geojson", response_class=Response)
async def sensors_file(live: Live, past: Past) -> Response:
    """The sensors as points, each with its latest reading, its status and the estimate there."""
    content = await heavy(write_sensors, live.site, (await past.on_present_mesh()).snapshot)
    return Response(content, media_type=FORMATS[".geojson"].media_type)


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}


@router.get("/point", response_model=models.PointEstimate)
async def point(live: Live, place: Place, when: When, interval: Interval = None) -> Json:
    """The mean and sd at one point."""
    if place is None:
        raise missing_place(live)
    summary = _summary(*await _located(when, place), interval)
    return Json({key: value[0] if isinstance(value, np.ndarray) else value for key, value in summary.items()})


@router.get("/exceedance", response_model=models.Exceedance)
async def exceedance_probability(live: Live, level: FiniteFloat, place: Place, when: When) -> Json:
    """The chance that the field is above a level: by mesh node, or at one point."""
    snapshot, where = await _located(when, place)
    chances = distribution(snapshot, where).exceedance(level)
    return Json(
        {"time": iso(snapshot.time), "level": level, "probability": chances if place is None else chances[0]}
    )


@router.get("/map/exceedance", include_in_schema=False)
async def exceedance_for_the_map(live: Live, level: FiniteFloat, when: When) -> Response:
    snapshot = (await when.on_present_mesh()).snapshot
    arrays = await run_in_threadpool(lambda: exceedance_surface(distribution(snapshot), level)._asdict())
    lengths = {name: len(values) for name, values in arrays.items()}
    header = {"time": iso(snapshot.time), "revision": live.site.fingerprint, "arrays": lengths}
    parts = [values.clip(-1e30, 1e30).astype("<f4").tobytes() for values in arrays.values()]
    return Response(with_header(header, parts), media_type="application/octet-stream")


@router.get("/model", response_model=models.Model)
async def model(live: Live, past: Past) -> Json:
    """What has been learned from the readings: scales, physics and covariate effects."""
    publication = live.broadcast.latest if past.time is None else (await past.as_published())[0]
    snapshot = publication.snapshot if publication else None
    return Json({"time": iso(snapshot.time) if snapshot else None, **learned(live.site, snapshot)})


@router.get("/source", response_model=models.Source)
async def unknown_source(live: Live, past: Past) -> Json:
    """Whether there is an unknown source, where, and how strong."""
    if not live.site.settings.looks_for_source:
        raise NotFound(
            "this site does not look for a source: see diffusivity and unknown_source under [field]"
        )
    snapshot = (await past.on_present_mesh()).snapshot
    if (summary := wire.source(live.site, snapshot)) is None:
        raise NotFound(f"no source was looked for at {iso(snapshot.time)}")
    return Json({"time": iso(snapshot.time), **summary, "map": snapshot.source_probability})


async def _located(when: Moment, place: Floats | None) -> tuple[Snapshot, Where]:
    """The snapshot, and the place on its mesh."""
    publication, revision = await when.as_published()
    return publication.snapshot, None if place is None else await run_in_threadpool(locate, revision, place)


def locate(revision: Revision, xy: Floats) -> Locations | csr_array:
    """An earlier mesh has no covariates of its own."""
    site, weights = revision.site, revision.weights(xy)
    on_present_mesh = np.array_equal(revision.coordinates, site.domain.coordinates)
    return site.covariates.locate(weights, xy) if on_present_mesh else weights


def _summary(snapshot: Snapshot, where: Where, interval: float | None) -> dict[str, Any]:
    columns = dict(zip(("mean", "sd"), moments(snapshot, where), strict=True))
    if interval is not None:
        columns["low"], columns["high"] = distribution(snapshot, where).interval(interval)
    return {"time": iso(snapshot.time), **columns}
