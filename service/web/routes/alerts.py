"""Zones and alerts."""

from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, FiniteFloat

from isobit.estimator.alerts.sampling import ZoneDraws, zone_sampler
from isobit.estimator.errors import InputError
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.service.alerts.metrics import AlertMetrics
from isobit.service.errors import Unavailable
from isobit.service.live.site import LiveSite
from isobit.service.web.routes.parameters import SITE, Live, Past, Span, heavy
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, tags=["alerts"])


class Limit(BaseModel):
    alert: str
    above: float | None = None
    below: float | None = None
    of: str
    probability: float


class Zone(BaseModel):
    name: str
    time: str
    mean: float
    sd: float | None
    max: float | None
    max_sd: float | None
    min: float | None
    min_sd: float | None
    limits: list[Limit]
    heard: bool
    firing: list[str]
    status: Literal["ok", "alert", "no_data"]
    probability: float | None = None


class Alert(BaseModel):
    id: str
    name: str
    zone: str | None
    state: Literal["firing", "resolved"]
    since: str
    until: str | None
    sensor: str | None
    on: str
    limit: float | None
    probability: float | None
    message: str


@router.get("/zones", response_model=list[Zone])
async def zones(
    live: Live,
    past: Past,
    above: FiniteFloat | None = None,
    below: FiniteFloat | None = None,
    of: Literal["max", "min", "mean"] = "max",
) -> Json:
    """Each zone's mean and extremes, and its chance of being beyond each limit, or beyond one given here."""
    site, asked = live.site, (above is not None) + (below is not None)
    if asked > 1 or (asked and past.time is not None):
        raise InputError("give only one of above, below and time")
    if not site.zones:
        return Json([])
    publication = await past.on_present_mesh()
    items = await live.zones(publication, past.time is not None)
    if asked:
        draws = await heavy(_draw, site, publication.snapshot)
        for row, item in enumerate(items):
            item["probability"] = draws.chance(row, of, above, below)
    return Json(items)


@router.get("/alerts", response_model=list[Alert])
async def alerts(
    live: Live,
    span: Span,
    state: Literal["firing", "resolved"] | None = None,
    limit: Annotated[int | None, Query(ge=1, description="Only the latest so many.")] = None,
) -> Json:
    """The alerts that were firing at some time in the span, oldest first."""
    found = await (live.alerts.firing() if state == "firing" else live.alerts.between(*span))
    found = [alert for alert in found if alert.overlaps(*span) and state in (None, alert.state)]
    return Json([alert.to_item() for alert in found[-(limit or 0) :]])


async def alert_metrics(sites: list[LiveSite]) -> AlertMetrics:
    """A site whose store cannot be read is left out, rather than shown as all clear."""
    metrics = AlertMetrics()
    for live in sites:
        if live.alerts.leading:
            metrics.add_receivers(live.site.name, live.alerts.outboxes)
        with suppress(Unavailable):
            if latest := live.broadcast.latest:
                metrics.add_zones(live.site.name, latest.snapshot.time, await live.zones(latest))
            if live.site.settings.alert or live.site.settings.notify:
                metrics.add_alerts(live.site, await live.alerts.firing())
    return metrics


def _draw(site: Site, snapshot: Snapshot) -> ZoneDraws:
    return zone_sampler(site).draw(site, snapshot)
