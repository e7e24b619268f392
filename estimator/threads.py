"""One BLAS thread. The matrices here have a few hundred rows, and more threads cost more than they give."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401 - its BLAS must be loaded before the controller looks for it
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")


def blas_threads() -> AbstractContextManager[Any]:
    limit: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limit


def on_one_thread(items: Iterator[Item]) -> Iterator[Item]:
    """Computes each item under the limit, and leaves the caller's own code free of it."""
    while True:
        with blas_threads():
            item = next(items, None)
        if item is None:
            return
        yield item


@cache
def _controller() -> Any:
    return ThreadpoolController()
