"""What every request passes first: who may ask, from where, and how much."""

import asyncio
import re
from functools import partial
from hmac import compare_digest
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from isobit.service import limits, metrics
from isobit.service.options import Options, is_loopback
from isobit.service.tokens import Tokens

_HEALTH = ("/healthz", "/readyz")
PUBLIC = ("/", "/docs", "/openapi.json", "/favicon.ico", *_HEALTH)
_SITE_ROUTE = re.compile(r"/v1/sites/([^/]+)(.*)", re.DOTALL)
_SENSOR_ROUTES = (("POST", "/readings"), (None, "/feed"), ("GET", ""))
"""What a token for some sensors opens, by method; None is a websocket."""


class Guard:
    """It leaves `may_read` in the scope, and `sensors`: a function giving those a token is limited to."""

    def __init__(self, app: ASGIApp, options: Options, tokens: Tokens) -> None:
        self._app, self._options, self._tokens = app, options, tokens
        self._open = 0
        metrics.CONNECTIONS.set_function(lambda: self._open)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        if refusal := self._not_allowed(scope, headers) or self._too_much(scope, headers):
            status, detail = refusal
            challenge = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            return await JSONResponse({"detail": detail}, status, challenge)(scope, receive, send)
        self._open += 1
        try:
            await (self._answer if scope["type"] == "http" else self._app)(scope, receive, send)
        finally:
            self._open -= 1

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_begun = False

        async def sending(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            await send(message)

        try:
            await self._app(scope, _limited(receive, scope), sending)
        except asyncio.CancelledError:
            # Only a shutdown cancels a request, and uvicorn would answer 500 with a traceback.
            if not has_begun:
                await JSONResponse({"detail": "the service is stopping"}, 503)(scope, receive, send)

    def _not_allowed(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        options, path, is_socket = self._options, scope["path"], scope["type"] == "websocket"
        writes = path.endswith("/feed") if is_socket else scope["method"] not in ("GET", "HEAD")
        offered = _offered_tokens(scope, headers)
        writer, scope["sensors"] = _holds(offered, options.write_token), lambda: None
        grants = [] if writer else self._tokens.grants(offered)
        if grants and (route := _SITE_ROUTE.fullmatch(path)):
            # Asked anew for each frame, so that a token taken from the file loses its open feeds too.
            scope["sensors"] = partial(self._tokens.sensors, offered, route[1])
            sensors = scope["sensors"]()
            writer = sensors is None or (bool(sensors) and (scope.get("method"), route[2]) in _SENSOR_ROUTES)
        reader = writer or _holds(offered, options.read_token)
        scope["may_read"] = reader or not options.read_token
        is_public = not writes and (scope["may_read"] or path in PUBLIC or path.startswith("/static/"))

        # A foreign page can point its own name at 127.0.0.1, and so pass the test of origin below.
        if options.local_only and not is_loopback(_host_name(headers.get("host", "localhost"))):
            return 403, "without ISOBIT_TOKEN or --allow-open, this service answers only as localhost"
        if (writes or is_socket) and not (writer if writes else reader) and self._is_foreign(headers):
            return 403, (
                "a page from another origin needs a token or --allow-origin; "
                "behind a proxy, pass on the Host header with its port"
            )
        if writer or is_public or (writes and not (options.write_token or options.tokens)):
            return None
        if grants:
            return 403, "this token is limited to another site, or to sending readings"
        if writes:
            return 401, "writing needs the token in ISOBIT_TOKEN, as Authorization: Bearer …"
        return 401, "reading needs the token in ISOBIT_READ_TOKEN, as Authorization: Bearer …"

    def _too_much(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        if self._open >= limits.CONNECTIONS and scope["path"] not in _HEALTH:
            return 503, f"{limits.CONNECTIONS} connections are open already"
        if int(headers.get("content-length", 0)) > _body_limit(scope):
            return 413, _too_large(scope)
        return None

    def _is_foreign(self, headers: Headers) -> bool:
        origin = headers.get("origin", "").lower()
        # A page cannot add a header to a websocket, nor to a request without our leave.
        own = [headers[name].lower() for name in ("host", "x-forwarded-host") if name in headers]
        return (
            "origin" in headers
            and origin not in self._options.origins
            and origin.partition("://")[2] not in own
        )


def subprotocol(scope: Scope) -> str | None:
    """A browser drops the connection unless one of the subprotocols that it offered comes back."""
    offered = scope.get("subprotocols", [])
    return "isobit" if "isobit" in offered else next(iter(offered), None)


def _offered_tokens(scope: Scope, headers: Headers) -> list[bytes]:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    bearer = [token.strip().encode("latin-1")] if scheme.lower() == "bearer" else []
    protocols = scope.get("subprotocols", [])
    return bearer + [text.encode(errors="replace") for text in (*protocols, *map(unquote, protocols))]


def _holds(offered: list[bytes], token: str | None) -> bool:
    return token is not None and any(compare_digest(each, token.encode()) for each in offered)


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _body_limit(scope: Scope) -> int:
    return limits.BODY_BYTES if scope["path"].endswith("/readings") else limits.OTHER_BODY_BYTES


def _too_large(scope: Scope) -> str:
    return f"the body is over {_body_limit(scope) >> 20} MiB: send it in parts"


def _limited(receive: Receive, scope: Scope) -> Receive:
    """Count the body as it comes, since a chunked one announces no length, and give up on one that stops."""
    size, more = 0, True

    async def counting() -> Message:
        nonlocal size, more
        try:
            async with asyncio.timeout(limits.RECEIVE_SECONDS if more else None):
                message = await receive()
        except TimeoutError:
            detail = f"no more of the body came for {limits.RECEIVE_SECONDS} s"
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        size, more = size + len(message.get("body", b"")), message.get("more_body", False)
        if size > _body_limit(scope):
            raise HTTPException(413, _too_large(scope))
        return message

    return counting
