"""What every request passes first: who may ask, from where, and how much."""

from hmac import compare_digest
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from isobit.service import limits, metrics
from isobit.service.options import Options, is_loopback

_HEALTH = ("/healthz", "/readyz")
_PUBLIC = ("/", "/docs", "/openapi.json", "/favicon.ico", *_HEALTH)
_BODY_TOO_LARGE = f"the body is over {limits.BODY_BYTES >> 20} MiB: send it in parts"


class Guard:
    def __init__(self, app: ASGIApp, options: Options) -> None:
        self._app, self._options = app, options
        self._open = 0
        metrics.CONNECTIONS.set_function(lambda: self._open)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if refusal := self._refusal(scope):
            status, detail = refusal
            headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
            return await JSONResponse({"detail": detail}, status, headers)(scope, receive, send)
        self._open += 1
        try:
            await self._app(scope, _limited(receive) if scope["type"] == "http" else receive, send)
        finally:
            self._open -= 1

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        options, headers, path = self._options, Headers(scope=scope), scope["path"]
        is_socket = scope["type"] == "websocket"
        writes = path.endswith("/feed") if is_socket else scope["method"] not in ("GET", "HEAD")
        offered = _offered_tokens(scope, headers)
        writer = _holds(offered, options.write_token)
        reader = writer or _holds(offered, options.read_token)
        scope["may_read"] = reader or not options.read_token

        # A foreign page can point its own name at 127.0.0.1, and so pass the test of origin below.
        if options.local_only and not is_loopback(_host_name(headers.get("host", "localhost"))):
            return 403, "without ISOBIT_TOKEN or --allow-open, this service answers only as localhost"
        if (writes or is_socket) and not (writer if writes else reader) and _is_foreign(headers):
            return 403, "a page from another origin needs a token"
        if writes and options.write_token and not writer:
            return 401, "writing needs the token in ISOBIT_TOKEN, as Authorization: Bearer …"
        if not (writes or scope["may_read"] or path in _PUBLIC or path.startswith("/static/")):
            return 401, "reading needs the token in ISOBIT_READ_TOKEN, as Authorization: Bearer …"
        if self._open >= limits.CONNECTIONS and path not in _HEALTH:
            return 503, f"{limits.CONNECTIONS} connections are open already"
        if int(headers.get("content-length", 0)) > limits.BODY_BYTES:
            return 413, _BODY_TOO_LARGE
        return None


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


def _is_foreign(headers: Headers) -> bool:
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()


def _limited(receive: Receive) -> Receive:
    """Count the body as it comes: a chunked one announces no length."""
    size = 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        if (size := size + len(message.get("body", b""))) > limits.BODY_BYTES:
            raise HTTPException(413, _BODY_TOO_LARGE)
        return message

    return counting
