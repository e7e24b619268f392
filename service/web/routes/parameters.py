"""The parameters that routes share: which site, which moment, which place and which span."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import ceil, inf
from typing import Annotated, TypeVar

import numpy as np
from fastapi import Depends, Query
from pydantic import FiniteFloat
from starlette.concurrency import run_in_threadpool
from starlette.requests import HTTPConnection

from isobit.estimator.analysis.forecast import forecast
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError, TooLarge
from isobit.estimator.site.site import Site
from isobit.estimator.times import parse_duration
from isobit.estimator.wording import shown
from isobit.service import limits
from isobit.service.errors import NotFound, Unavailable
from isobit.service.ingest.admission import TIME_RANGE
from isobit.service.live.broadcast import Publication
from isobit.service.live.history import Revision
from isobit.service.live.site import LiveSite
from isobit.service.web.batches import time_of
from isobit.service.web.wire import axes

SITE = "/v1/sites/{site}"
_TIME_FORMS = "ISO 8601 or Unix seconds."
_HEAVY_QUERIES = defaultdict[str, ThreadPoolExecutor](lambda: ThreadPoolExecutor(1, "query"))
T = TypeVar("T")


async def heavy(work: Callable[..., T], site: Site, *arguments: object) -> T:
    """A site's forecasts and files queue for one thread, so that a crowd of them starves nothing else."""
    return await asyncio.wrap_future(_HEAVY_QUERIES[site.name].submit(work, site, *arguments))


def all_sites(connection: HTTPConnection) -> dict[str, LiveSite]:
    sites: dict[str, LiveSite] = connection.app.state.sites
    return sites


async def _any_site(connection: HTTPConnection, site: str) -> LiveSite:
    if site not in all_sites(connection):
        raise NotFound(f"there is no site {shown(site)}; /v1/sites lists them")
    return all_sites(connection)[site]


AnySite = Annotated[LiveSite, Depends(_any_site)]


async def _served_site(live: AnySite) -> LiveSite:
    if live.mismatch:
        raise Unavailable(live.mismatch)
    return live


Live = Annotated[LiveSite, Depends(_served_site)]


def read_time(live: LiveSite, name: str, value: str | float) -> float:
    try:
        time = time_of(value, live.site.settings.timezone)
    except ValueError as error:
        # An unescaped + in a URL arrives as a space.
        head, _, offset = str(value).rpartition(" ")
        if "T" in head and offset[:2].isdigit():
            return read_time(live, name, f"{head}+{offset}")
        raise InputError(f"{name}: {error}") from None
    if not TIME_RANGE[0] <= time <= TIME_RANGE[1]:
        raise InputError(f"{name} is not between the years 1900 and 9998")
    return time


@dataclass(frozen=True)
class Moment:
    live: LiveSite
    time: float | None
    steps_ahead: int = 0

    async def as_published(self) -> tuple[Publication, Revision]:
        """The estimate, and the mesh that it is on."""
        history, latest = self.live.history, self.live.broadcast.latest
        if self.time is not None:
            publication = await history.at(self.time)
            return publication, await history.revision(publication.revision)
        if latest is None:
            raise NotFound("there is no estimate yet: no step has closed")
        if self.steps_ahead:
            ahead = await heavy(forecast, self.live.site, latest.snapshot, self.steps_ahead)
            latest = Publication(ahead, latest.revision)
        return latest, history.present

    async def on_present_mesh(self) -> Publication:
        publication, revision = await self.as_published()
        if revision is self.live.history.present:
            return publication
        return await self.live.history.on_present_mesh(publication)


async def _past(
    live: Live, time: Annotated[str | None, Query(description=f"A past step: {_TIME_FORMS}")] = None
) -> Moment:
    if time is None:
        await live.catch_up()
    return Moment(live, None if time is None else read_time(live, "time", time))


Past = Annotated[Moment, Depends(_past)]


async def _when(
    past: Past,
    ahead: Annotated[str | None, Query(description="A forecast: seconds, or text such as 10min.")] = None,
) -> Moment:
    if ahead is None:
        return past
    if past.time is not None:
        raise InputError("give either time or ahead: a forecast starts from the latest step")
    try:
        steps = parse_duration(ahead) / past.live.site.steps.length - 1e-9
    except ValueError as error:
        raise InputError(f"ahead: {error}") from None
    if steps > limits.FORECAST_STEPS:
        raise TooLarge(f"ahead is over {limits.FORECAST_STEPS} steps")
    return Moment(past.live, None, ceil(steps))


When = Annotated[Moment, Depends(_when)]


async def _place(
    live: Live,
    x: FiniteFloat | None = None,
    y: FiniteFloat | None = None,
    lon: Annotated[FiniteFloat | None, Query(ge=-360, le=360)] = None,
    lat: Annotated[FiniteFloat | None, Query(ge=-90, le=90)] = None,
) -> Floats | None:
    """A point inside the domain, in metres; None if none is given."""
    given = {
        name: value for name, value in {"x": x, "y": y, "lon": lon, "lat": lat}.items() if value is not None
    }
    if not given:
        return None
    if tuple(given) != axes(live.site):
        raise missing_place(live)
    coordinates = np.array([list(given.values())])
    xy = live.site.domain.projection.to_xy(coordinates)
    if not (await run_in_threadpool(live.site.mesh.locate, xy))[1].all():
        raise InputError(f"the point {tuple(given.values())} is outside the domain")
    return xy


def missing_place(live: LiveSite) -> InputError:
    return InputError("a point on this site is given as {} and {}".format(*axes(live.site)))


Place = Annotated[Floats | None, Depends(_place)]


async def _span(
    live: Live,
    start: Annotated[str | None, Query(alias="from", description=_TIME_FORMS)] = None,
    end: Annotated[str | None, Query(alias="to", description=_TIME_FORMS)] = None,
) -> tuple[float, float]:
    first = -inf if start is None else read_time(live, "from", start)
    last = inf if end is None else read_time(live, "to", end)
    if first > last:
        raise InputError("from is later than to")
    return first, last


Span = Annotated[tuple[float, float], Depends(_span)]
