"""Requests as proxies and monitors send them: with a path prefix, with extra slashes, or as HEAD."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class Paths:
    def __init__(self, app: ASGIApp, prefix: str) -> None:
        """`prefix` is taken off the paths that have it, for a proxy that does not do so itself."""
        self._app, self._prefix = app, f"/{prefix.strip('/')}".rstrip("/")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        if path == self._prefix and scope["type"] == "http":
            # The page's addresses are relative, so its own must end in a slash.
            query = scope["query_string"].decode("latin-1")
            target = f"./{path.rpartition('/')[2]}/{'?' if query else ''}{query}"
            await RedirectResponse(target)(scope, receive, send)
            return
        if path.startswith(f"{self._prefix}/"):
            path = path.removeprefix(self._prefix)
        path = f"/{path.lstrip('/')}"
        # FastAPI would redirect, to an address that lacks the proxy's prefix.
        scope = {**scope, "path": path.rstrip("/") if path.startswith("/v1/") else path}
        if scope.get("method") == "HEAD":
            scope["method"] = "GET"  # uvicorn goes by its own scope, and leaves the body out.
        await self._app(scope, receive, send)
