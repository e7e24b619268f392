"""Many steps at once, from the store: series, and the log of readings."""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query
from scipy.sparse import csr_array
from starlette.concurrency import run_in_threadpool
from starlette.responses import StreamingResponse

from isobit.estimator.analysis.distribution import distribution, moments, weights_of
from isobit.estimator.errors import InputError
from isobit.estimator.site.covariates import Locations
from isobit.estimator.tables import format_log
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES
from isobit.estimator.wording import shown
from isobit.service import limits
from isobit.service.errors import NotFound
from isobit.service.ingest.journal import export
from isobit.service.web import models, wire
from isobit.service.web.routes.estimates import Interval, attachment, locate
from isobit.service.web.routes.parameters import SITE, Live, Place, Span
from isobit.service.web.sensor_list import reading_value
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, tags=["history"])
Limit = Annotated[int, Query(ge=1, le=limits.SERIES_STEPS)]
_CSV_ROWS = 10_000


@router.get("/series", response_model=models.Series)
async def series(
    live: Live,
    place: Place,
    span: Span,
    sensor: str | None = None,
    limit: Limit = 500,
    interval: Interval = None,
) -> Json:
    """A point or a sensor over time, thinned evenly to at most `limit` steps."""
    site = live.site
    if sensor is not None and place is None:
        if sensor not in site.sensors.rows:
            raise NotFound(f"unknown sensor {shown(sensor)}")
        place = site.domain.sensor_xy[[site.sensors.rows[sensor]]]
    elif sensor is not None or place is None:
        raise InputError("give either sensor, or {} and {}".format(*wire.axes(site)))

    fields = ["mean", "sd", "truth"] if live.truth else ["mean", "sd"]
    fields += [] if interval is None else ["low", "high"]
    readings = [] if sensor is None else ["value", "threshold", "status"]
    columns: dict[str, list[Any]] = {name: [] for name in ["time", *fields, *readings]}
    located: dict[tuple[str, bytes], Locations | csr_array] = {}
    async for publication in live.history.between(*span, limit):
        snapshot, revision = publication.snapshot, await live.history.revision(publication.revision)
        row = revision.rows.get(sensor or "", len(snapshot.value))
        at = place
        if snapshot.places is not None and row < len(snapshot.places):
            at = site.domain.projection.to_xy(snapshot.places[row])
        if (key := (publication.revision, at.tobytes())) not in located:
            located[key] = await run_in_threadpool(locate, revision, at)
        cells: dict[str, Any] = {"time": iso(snapshot.time), "status": "silent"}
        truth = None if publication.truth is None else weights_of(located[key]) @ publication.truth
        for name, values in zip(
            ("mean", "sd", "truth"), (*moments(snapshot, located[key]), truth), strict=True
        ):
            cells[name] = None if values is None else values[0]
        if interval is not None and snapshot.sd is not None:
            low, high = distribution(snapshot, located[key]).interval(interval)
            cells["low"], cells["high"] = low[0], high[0]
        if row < len(snapshot.value):
            cells["value"], cells["threshold"] = reading_value(snapshot.value[row]), snapshot.threshold[row]
            cells["status"] = STATUSES[snapshot.status[row]]
        for name, column in columns.items():
            column.append(cells.get(name))
    return Json(columns)


@router.get("/error", include_in_schema=False)
async def error(live: Live, span: Span, limit: Limit = 500) -> Json:
    if not live.truth:
        raise NotFound("the true field is known only in the demo")
    rows = [(iso(each.snapshot.time), each.rmse) async for each in live.history.between(*span, limit)]
    return Json({"time": [time for time, _ in rows], "rmse": [rmse for _, rmse in rows]})


@router.get("/readings", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
async def stored_readings(live: Live, span: Span) -> StreamingResponse:
    """The stored readings, as a CSV on which `isobit estimate` gives what the service published."""
    log = await export(live.site, live.store, *span, live.note_skipped)

    axes = () if log.readings.position is None else live.site.sensors.axes

    def pieces() -> Iterator[str]:
        for start in range(0, max(1, len(log.readings)), _CSV_ROWS):
            rows = slice(start, start + _CSV_ROWS)
            yield format_log(log.readings[rows], log.ids, log.arrived[rows], start == 0, axes)

    return StreamingResponse(pieces(), media_type="text/csv", headers=attachment(f"{live.site.name}.csv"))
