"""The FastAPI application: routes, refusals and the page."""

import mimetypes
from base64 import b64encode
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from isobit.estimator.errors import InputError, TooLarge
from isobit.service.errors import NotFound, Unavailable
from isobit.service.live.site import LiveSite
from isobit.service.options import Options
from isobit.service.store.base import Store
from isobit.service.tokens import Tokens
from isobit.service.web import openapi
from isobit.service.web.guard import Guard
from isobit.service.web.paths import Paths
from isobit.service.web.routes import (
    alerts,
    estimates,
    health,
    records,
    scenery,
    sensors,
    sites,
    sockets,
    writes,
)
from isobit.service.web.wire import Json

_STATUSES = {NotFound: 404, TooLarge: 413, Unavailable: 503}
_INVALID = (RequestValidationError, WebSocketRequestValidationError)
_PAGE_HEADERS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"}
_FINAL_SLASH = b'if (!/(\\/|\\.html)$/.test(location.pathname)) location.pathname += "/";'
"""The one script inside index.html. A proxy may serve the page at /prefix, where it needs /prefix/."""
_SCRIPTS = f"'self' 'sha256-{b64encode(sha256(_FINAL_SLASH).digest()).decode()}'"
# Windows takes this from its registry, where it is often wrong, and browsers then refuse the modules.
mimetypes.add_type("text/javascript", ".js")


class _Page(StaticFiles):
    def __init__(self, tile_origins: list[str]) -> None:
        super().__init__(directory=Path(__file__).with_name("static"))
        pictures = " ".join(["'self' data: blob:", *tile_origins])
        self._policy = f"default-src 'self'; script-src {_SCRIPTS}; img-src {pictures}; base-uri 'none'"

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_PAGE_HEADERS | {"Content-Security-Policy": self._policy})
        return response


def create_app(live_sites: dict[str, LiveSite], store: Store, options: Options, tokens: Tokens) -> FastAPI:
    app = FastAPI(
        title="isobit",
        summary="Live field maps with error bars from one-bit threshold sensors.",
        version=version("isobit"),
        docs_url=None,
        redoc_url=None,
    )
    app.state.sites, app.state.store = live_sites, store
    for routes in sockets, writes, estimates, alerts, records, sensors, sites, scenery, health:
        app.include_router(routes.router)
    for error in InputError, Unavailable, ClientDisconnect, *_INVALID:
        app.add_exception_handler(error, _refuse)
    app.add_middleware(Guard, options=options, tokens=tokens)
    if options.origins:
        exposed = ["Content-Disposition", "Retry-After"]
        cors: dict[str, Any] = {"allow_methods": ["*"], "allow_headers": ["*"], "expose_headers": exposed}
        app.add_middleware(CORSMiddleware, allow_origins=options.origins, **cors)
    app.add_middleware(Paths, prefix=options.path_prefix)

    page = _Page(scenery.tile_origins(live.site for live in live_sites.values()))
    app.mount("/static", page)

    @app.get("/", include_in_schema=False)
    async def index(request: Request) -> Response:
        return await page.get_response("index.html", request.scope)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return get_swagger_ui_html(openapi_url="openapi.json", title="isobit")

    generate = app.openapi
    app.openapi = lambda: openapi.complete(generate())  # type: ignore[method-assign]
    return app


async def _refuse(_: HTTPConnection, error: Exception) -> Response:
    detail = str(error)
    if isinstance(error, _INVALID):
        first = error.errors()[0]
        detail = f"{first['loc'][-1]}: {first['msg']}"
    headers = {"Retry-After": "1"} if isinstance(error, Unavailable) else None
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 422)
    return Json({"detail": detail}, status, headers)
