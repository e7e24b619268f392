"""Waiting out a store that is away."""

import asyncio
from collections.abc import Awaitable, Callable
from math import inf
from time import monotonic
from typing import TypeVar

from isobit.service.errors import Damaged, Unavailable

T = TypeVar("T")
START_SECONDS = 20.0
"""How long start-up waits: NATS may be starting too, or electing the leader of a new stream."""


async def retry(call: Callable[[], Awaitable[T]], seconds: float = inf) -> T:
    deadline = monotonic() + seconds
    while True:
        try:
            return await call()
        except Unavailable as error:
            if isinstance(error, Damaged) or monotonic() > deadline:
                raise
        await asyncio.sleep(0.3)
