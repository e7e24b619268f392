"""Receiving a body. A large one waits on disk, so that uploads that are slow or many take no memory."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar

from starlette.requests import Request

from isobit.service.errors import Unavailable

T = TypeVar("T")
_MEMORY_BYTES = 1 << 20
_LARGE_BODIES = ThreadPoolExecutor(1, "upload")


class Upload:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.is_large = file, file.tell() > _MEMORY_BYTES

    def read(self) -> bytes:
        self._file.seek(0)
        return self._file.read()

    async def in_turn(self, parse: Callable[[bytes], T]) -> T:
        """In a thread, one body at a time."""
        return await asyncio.wrap_future(_LARGE_BODIES.submit(lambda: parse(self.read())))


@asynccontextmanager
async def received(request: Request) -> AsyncIterator[Upload]:
    with SpooledTemporaryFile(_MEMORY_BYTES) as file:
        try:
            async for chunk in request.stream():
                file.write(chunk)
            file.flush()
        except OSError as error:
            raise Unavailable(f"no room for a large body ({error.strerror}): send it in parts") from None
        yield Upload(file)
