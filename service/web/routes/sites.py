"""What the sites are: their settings and meshes."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, Request

from isobit.estimator.times import iso
from isobit.service.errors import Unavailable
from isobit.service.live.site import LiveSite
from isobit.service.web import models
from isobit.service.web.routes.estimates import EXPORTS
from isobit.service.web.routes.parameters import SITE, AnySite, Live, Past, all_sites
from isobit.service.web.wire import Json

router = APIRouter(tags=["site"])


@router.get("/v1/sites")
async def sites(request: Request) -> list[models.SiteSummary]:
    return await asyncio.gather(*map(_summary, all_sites(request).values()))


@router.get(SITE)
async def site(live: AnySite) -> models.SiteSummary:
    return await _summary(live)


@router.get(f"{SITE}/mesh", response_model=models.Mesh)
async def mesh(live: Live, past: Past) -> Json:
    """The present mesh, or the one that /field was on at an earlier time."""
    revision = live.history.present if past.time is None else (await past.as_published())[1]
    return Json({"nodes": revision.coordinates, "triangles": revision.triangles})


async def _summary(live: LiveSite) -> models.SiteSummary:
    site, span = live.site, None
    with suppress(Unavailable):
        span = await live.store.span()
    latest = iso(live.broadcast.time) if live.broadcast.latest else None
    return models.SiteSummary(
        name=site.name,
        quantity=site.settings.field.quantity,
        unit=site.settings.field.unit,
        method=site.settings.estimator.method,
        step=site.steps.length,
        clock=live.options.clock,
        geographic=site.sensors.geographic,
        nodes=len(site.mesh.nodes),
        sensors=int(site.sensors.in_service(live.open_time).sum()),
        revision=site.fingerprint,
        first_time=iso(span[0]) if span and latest else latest,
        time=latest,
        problem=live.problem,
        exports=EXPORTS,
        truth=live.truth is not None,
    )
