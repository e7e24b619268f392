"""One SQLite file, used from the event loop."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from isobit.estimator.errors import InputError
from isobit.service.errors import Unavailable
from isobit.service.store.base import VERSION, check_version

T = TypeVar("T")
Job = Callable[[sqlite3.Connection], T]
log = logging.getLogger(__name__)


class Database:
    """Writes and reads each have a connection and a thread, so that neither waits for the other."""

    def __init__(self, path: Path, schema: str, synchronous: str) -> None:
        self.problem: str | None = None
        try:
            self._writer = sqlite3.connect(path, check_same_thread=False)
            version = self._writer.execute("PRAGMA user_version").fetchone()[0]
            check_version(version, path)
            self._writer.executescript(
                f"PRAGMA journal_mode = WAL; PRAGMA synchronous = {synchronous};"
                "PRAGMA journal_size_limit = 67108864;"
            )
            if version == 0:
                self._writer.executescript(f"BEGIN; {schema}; PRAGMA user_version = {VERSION}; COMMIT")
            self._reader = sqlite3.connect(path, check_same_thread=False)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot open the store: {error}") from None
        self._writing = ThreadPoolExecutor(1, "store-write")
        self._reading = ThreadPoolExecutor(1, "store-read")

    async def write(self, job: Job[T]) -> T:
        """Run a job as one transaction."""

        def transaction() -> T:
            with self._writer:
                return job(self._writer)

        try:
            result = await asyncio.wrap_future(self._writing.submit(transaction))
        except sqlite3.Error as error:
            problem = f"the store cannot be written ({error}); check the free space on its disk"
            if not self.problem:
                log.error("%s", problem)
            self.problem = problem
            raise Unavailable(problem) from None
        if self.problem:
            log.info("the store can be written again")
            self.problem = None
        return result

    async def read(self, job: Job[T]) -> T:
        try:
            return await asyncio.wrap_future(self._reading.submit(job, self._reader))
        except sqlite3.Error as error:
            raise Unavailable(f"the store cannot be read ({error})") from None

    async def rows(self, query: str, *values: object) -> list[Any]:
        return await self.read(lambda connection: connection.execute(query, values).fetchall())

    async def probe(self) -> None:
        """Try a write, to learn whether a full disk has room again."""
        await self.write(lambda connection: connection.execute(f"PRAGMA user_version = {VERSION}").close())

    def close(self) -> None:
        self._reading.shutdown(cancel_futures=True)
        self._writing.shutdown(cancel_futures=True)
        self._reader.close()
        self._writer.close()
