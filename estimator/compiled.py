"""Inner loops, compiled by numba on first use and kept on disk where there is a place to write."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
_SOURCES = (path.read_bytes() for path in sorted((Path(__file__).parent / "filters").rglob("*.py")))
_TUNING = Path(__file__).with_name("tuning.py").read_bytes()
_DIGEST = zlib.crc32(b"".join([_TUNING, *(text for text in _SOURCES if b"@compiled" in text)]))


def compiled(function: Function) -> Function:
    # A cached function holds its callees and constants, and numba would not notice a change in their files.
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))
