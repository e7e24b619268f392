"""What the map draws besides the field: the zones' outlines, and a floor plan or tiles."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from fastapi import APIRouter
from starlette.concurrency import run_in_threadpool
from starlette.responses import FileResponse

from isobit.estimator.settings.map import IMAGE_TYPES, TILE_ORIGIN
from isobit.estimator.site.site import Site
from isobit.estimator.site.zones import Zone
from isobit.service.errors import NotFound
from isobit.service.web.routes.parameters import SITE, Live
from isobit.service.web.wire import Json

router = APIRouter(prefix=SITE, include_in_schema=False)
# An SVG file can hold scripts, which must not run as this service's own.
_IMAGE_HEADERS = {"Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff"}


@router.get("/map")
async def scenery(live: Live) -> Json:
    return Json(await run_in_threadpool(live.site.shared, _describe))


@router.get("/map/image")
async def floor_plan(live: Live) -> FileResponse:
    name = live.site.settings.map.image
    if name is None or not await run_in_threadpool((live.site.folder / name).is_file):
        raise NotFound("this site has no floor plan: see [map] image")
    media_type = IMAGE_TYPES[f".{Path(name).name.rpartition('.')[2].lower()}"]
    return FileResponse(live.site.folder / name, headers=_IMAGE_HEADERS, media_type=media_type)


def tile_origins(sites: Iterable[Site]) -> list[str]:
    """The only other servers from which the page may load pictures."""
    return sorted({found[0] for site in sites if (found := TILE_ORIGIN.match(site.settings.map.tiles or ""))})


def _describe(site: Site) -> dict[str, Any]:
    given, projection, nodes = site.settings.map, site.domain.projection, site.domain.coordinates
    return {
        "zones": [_outline(site, zone) for zone in site.zones],
        "watched": bool(site.settings.alert or site.settings.notify),
        "image": (given.bounds or np.array([nodes.min(axis=0), nodes.max(axis=0)])) if given.image else None,
        "tiles": given.tiles if site.sensors.geographic else None,
        "attribution": given.attribution,
        "minimum": site.settings.field.minimum,
        "metres_per_unit": projection.unit,
        "unit": projection.unit_name,
    }


def _outline(site: Site, zone: Zone) -> dict[str, Any]:
    to_coordinates = site.domain.projection.to_coordinates
    rings = shapely.get_rings(shapely.get_parts(zone.shape.simplify(site.mesh.size / 50)))
    return {
        "name": zone.name,
        "rings": [to_coordinates(shapely.get_coordinates(ring)) for ring in rings],
        "middle": to_coordinates(shapely.get_coordinates(zone.shape.point_on_surface()))[0],
    }
