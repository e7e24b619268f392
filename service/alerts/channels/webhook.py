"""A POST of JSON, signed as the Standard Webhooks specification says."""

import asyncio
import hmac
import logging
import os
import ssl
import time
from base64 import b64decode, b64encode
from functools import cache

import httpx
import orjson

from isobit.estimator.alerts.alert import Alert
from isobit.service.alerts.channels.base import Refused, Undelivered
from isobit.service.options import is_loopback

TIMEOUT_SECONDS = 10
_AWAY = (408, 429, 502, 503, 504)
"""Statuses that speak of the receiver, not of the message."""


class Webhook:
    def __init__(self, url: str, secret: str | None) -> None:
        """Raises ValueError for a malformed address or secret."""
        try:
            self._url = httpx.URL(url)
            is_valid = bool(self._url.host) and 0 < (self._url.port or 80) < 65536
        except (httpx.InvalidURL, UnicodeError):
            is_valid = False
        if not is_valid:
            raise ValueError("the address is not a valid URL")
        self._by_proxy = not is_loopback(self._url.host)
        """Whether the environment's proxy applies."""
        self._key = None if secret is None else _key(secret)
        # httpx logs each request's URL, which is often the secret.
        logging.getLogger("httpx").setLevel(logging.WARNING)

    async def send(self, site: str, alert: Alert) -> None:
        body = orjson.dumps(alert.to_item() | {"site": site})
        message_id, now = f"{alert.id}-{alert.state}", str(int(time.time()))
        headers = {"Content-Type": "application/json", "User-Agent": "isobit"}
        headers |= {"webhook-id": message_id, "webhook-timestamp": now}
        if self._key is not None:
            digest = hmac.digest(self._key, f"{message_id}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{b64encode(digest).decode()}"
        try:
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                httpx.AsyncClient(
                    verify=await asyncio.to_thread(_trust), timeout=None, trust_env=self._by_proxy
                ) as client,
                client.stream("POST", self._url, content=body, headers=headers) as reply,
            ):
                status = reply.status_code
        except TimeoutError:
            raise Undelivered(f"no answer within {TIMEOUT_SECONDS} s") from None
        except httpx.HTTPError as error:
            raise Undelivered(_cause(error)) from None
        if not 200 <= status < 300:
            hint = ", a redirect: give the final address" if 300 <= status < 400 else ""
            raise (Undelivered if status in _AWAY else Refused)(f"it answered {status}{hint}")


def _key(secret: str) -> bytes:
    if not secret.startswith("whsec_"):
        return os.fsencode(secret)
    try:
        return b64decode(secret.removeprefix("whsec_").rstrip("=") + "==")
    except ValueError:
        raise ValueError("a secret that begins with whsec_ must go on in base64") from None


@cache
def _trust() -> ssl.SSLContext:
    """Loading the certificates takes tens of milliseconds."""
    return httpx.create_ssl_context()


def _cause(error: httpx.HTTPError) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "its certificate is not trusted"
    return "cannot connect" if isinstance(error, httpx.ConnectError) else "the connection broke"
