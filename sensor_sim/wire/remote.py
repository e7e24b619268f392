"""Where a site is on a running service, how to be let in, and which failures are worth another try."""

import os
import re
from typing import Any
from urllib.parse import quote

import httpx

from isobit.estimator.errors import InputError


class Away(Exception):
    """The service could not take a call, and may later."""


class Remote:
    def __init__(self, url: str, site_name: str) -> None:
        service = _service_url(url)
        self.url = f"{service}/v1/sites/{quote(site_name, safe='')}"
        self._may_use_proxy = httpx.URL(service).host not in ("localhost", "127.0.0.1", "::1")
        self._write_headers = _authorisation("ISOBIT_TOKEN")
        self._read_headers = _authorisation("ISOBIT_READ_TOKEN") or self._write_headers
        # Closing many steps at once takes as long as it takes.
        self.http = httpx.AsyncClient(timeout=httpx.Timeout(600, connect=5), trust_env=self._may_use_proxy)

    @property
    def feed_options(self) -> dict[str, Any]:
        return {
            "uri": f"ws{self.url.removeprefix('http')}/feed",
            "additional_headers": self._write_headers,
            "proxy": self._may_use_proxy or None,
        }

    async def request(self, route: str, body: Any = None) -> Any:
        """GET, or POST if there is a body."""
        method, headers = ("GET", self._read_headers) if body is None else ("POST", self._write_headers)
        try:
            response = await self.http.request(method, self.url + route, json=body, headers=headers)
        except httpx.TransportError as error:
            raise Away(str(error) or type(error).__name__) from None
        try:
            reply = response.json()
        except ValueError:
            reply = None
        if not response.is_success:
            raise self.failure(response.status_code, reply.get("detail") if isinstance(reply, dict) else None)
        return reply

    def failure(self, status: int, detail: str | None = None) -> Exception:
        if status == 401:
            detail = "set ISOBIT_TOKEN to the service's token"
        message = f"{self.url} answered {status}" + (f": {detail}" if detail else "")
        return Away(message) if status >= 500 or status == 429 else InputError(message)


def _service_url(given: str) -> str:
    """Takes host:port, or an http or ws address of the service or of one of its site routes."""
    text = re.sub(r"^ws", "http", given) if "://" in given else f"http://{given}"
    try:
        url = httpx.URL(text)
        is_valid = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 65536
    except httpx.InvalidURL:
        is_valid = False
    if not is_valid or url.userinfo:
        raise InputError("--url must be the service's address, such as http://127.0.0.1:8000")
    return str(url.copy_with(query=None, fragment=None)).partition("/v1/sites")[0].rstrip("/")


def _authorisation(variable: str) -> dict[str, str]:
    token = os.environ.get(variable, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{variable} must be printable ASCII")
    return {"Authorization": f"Bearer {token}"} if token else {}
