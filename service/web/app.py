"""The FastAPI application: routes, refusals and the page."""

import mimetypes
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from isobit.estimator.errors import InputError
from isobit.service.errors import NotFound, TooLarge, Unavailable
from isobit.service.live.site import LiveSite
from isobit.service.options import Options
from isobit.service.store.base import Store
from isobit.service.web.guard import Guard
from isobit.service.web.routes import estimates, health, records, scenery, sites, sockets, writes
from isobit.service.web.wire import Json

_STATUSES = {NotFound: 404, TooLarge: 413, Unavailable: 503}
_INVALID = (RequestValidationError, WebSocketRequestValidationError)
_PAGE_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}
# Windows takes this from its registry, where it is often wrong, and browsers then refuse the modules.
mimetypes.add_type("text/javascript", ".js")


class _Page(StaticFiles):
    def __init__(self, tile_origins: list[str]) -> None:
        super().__init__(directory=Path(__file__).with_name("static"))
        pictures = " ".join(["'self' data: blob:", *tile_origins])
        self._policy = f"default-src 'self'; img-src {pictures}; base-uri 'none'"

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_PAGE_HEADERS | {"Content-Security-Policy": self._policy})
        return response


def create_app(live_sites: dict[str, LiveSite], store: Store, options: Options) -> FastAPI:
    app = FastAPI(
        title="isobit",
        summary="Live field maps with error bars from one-bit threshold sensors.",
        version=version("isobit"),
        redoc_url=None,
    )
    app.state.sites, app.state.store = live_sites, store
    for routes in sockets, writes, estimates, records, sites, scenery, health:
        app.include_router(routes.router)
    for error in InputError, Unavailable, ClientDisconnect, *_INVALID:
        app.add_exception_handler(error, _refuse)
    app.add_middleware(Guard, options=options)

    page = _Page(scenery.tile_origins(live.site for live in live_sites.values()))
    app.mount("/static", page)

    @app.get("/", include_in_schema=False)
    async def index(request: Request) -> Response:
        return await page.get_response("index.html", request.scope)

    return app


async def _refuse(_: HTTPConnection, error: Exception) -> Response:
    detail = str(error)
    if isinstance(error, _INVALID):
        first = error.errors()[0]
        detail = f"{first['loc'][-1]}: {first['msg']}"
    headers = {"Retry-After": "1"} if isinstance(error, Unavailable) else None
    return Json({"detail": detail}, _STATUSES.get(type(error), 422), headers)
