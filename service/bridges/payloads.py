"""Finding things in a message's payload."""

from contextlib import suppress
from math import isfinite
from typing import Any

import orjson

from isobit.estimator.settings.mqtt import Subscription
from isobit.estimator.settings.table_format import plain_word
from isobit.estimator.wording import shown

MAX_PAYLOAD = 1 << 18
_ONLINE = ("online", "true", "1", "on", "connected", "available", "alive", "awake", "asleep", "ready", "up")
_OFFLINE = ("offline", "false", "0", "off", "disconnected", "unavailable", "dead", "lost", "down")
_AVAILABILITY_KEYS = ("state", "status", "online", "connected", "available", "availability", "value")


def content_of(payload: bytes) -> Any:
    """A payload as JSON, or else as text. None if it is too large."""
    if len(payload) > MAX_PAYLOAD:
        return None
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError:
        return payload.decode(errors="replace").strip()


def find(content: Any, path: str) -> str | float | None:
    """The text, number or truth value at a path. A key may itself hold dots."""
    while path and not (isinstance(content, dict) and path in content):
        key, _, path = path.partition(".")
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        else:
            content = content.get(key) if isinstance(content, dict) else None
    content = content[path] if path else content
    return content if isinstance(content, str | int | float) else None


def need(content: Any, path: str) -> str | float:
    if (found := find(content, path)) is None:
        raise ValueError(f"the payload has no value at {path!r}")
    return found


def number(content: Any, path: str, meaning: str) -> float:
    given = need(content, path)
    with suppress(ValueError):
        if not isinstance(given, bool) and isfinite(found := float(given)):
            return found
    raise ValueError(f"{meaning} {shown(given)} is not a number")


def says_online(content: Any, settings: Subscription) -> bool:
    """What an availability message says, bare or under one of the usual keys."""
    fields = content if isinstance(content, dict) else {"state": content}
    fields = {key.lower(): value for key, value in fields.items()}
    words = [plain_word(fields[key]) for key in _AVAILABILITY_KEYS if key in fields]
    for online, offline in (settings.online, settings.offline), (_ONLINE, _OFFLINE):
        for word in words:
            if word in online or word in offline:
                return word in online
    raise ValueError(
        f"availability {shown(content)} is not online or offline: list it in the key `online` or `offline`"
    )
