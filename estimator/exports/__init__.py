"""A snapshot as a file for other programs."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Format(NamedTuple):
    media_type: str
    write: Callable[[Any, Any], bytes]


FORMATS: dict[str, Format] = {}
