"""One SQLite file, used from the event loop."""

import asyncio
import logging
import shutil
import sqlite3
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from isobit.estimator.errors import InputError
from isobit.service.errors import Damaged, Unavailable
from isobit.service.store.base import VERSION, check_version
from isobit.service.store.files import drop_stale_wal, is_damage

T = TypeVar("T")
Job = Callable[[sqlite3.Connection], T]
_SETTINGS = """
PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 67108864;
PRAGMA fullfsync = ON; -- on macOS, a plain fsync leaves the data in the drive's cache
PRAGMA secure_delete = FAST -- some builds zero every freed page, which takes room in the WAL
"""
_SHRINK_PAGES = 256
_REWRITE_SHARE = 0.25
"""A file without auto-vacuum is rewritten with it once this share of its pages is free."""
log = logging.getLogger(__name__)


class Database:
    """Writes and reads each have a connection and a thread, so that neither waits for the other."""

    def __init__(
        self, path: Path, migrations: Sequence[str], synchronous: str, remedy: str, upgrade: bool = True
    ) -> None:
        """`migrations[n]` is the SQL from version n to n + 1. `remedy` says what to do about damage.

        Without `upgrade` an older file keeps its version, and can only be read.
        """
        self._path, self._remedy = path, remedy
        self.problem: str | None = None
        """Why the last write failed, if it did."""
        self.damage: str | None = None
        """Set for good once SQLite has found the file malformed."""
        drop_stale_wal(path)
        try:
            self._writer = sqlite3.connect(path, check_same_thread=False)
            version = self._writer.execute("PRAGMA user_version").fetchone()[0]
            check_version(version, path)
            if version == 0:
                self._writer.execute("PRAGMA auto_vacuum = INCREMENTAL")
            self._writer.executescript(f"{_SETTINGS}; PRAGMA synchronous = {synchronous}")
            steps = ";".join(migrations[version:])
            if version < VERSION and upgrade:
                self._writer.executescript(f"BEGIN; {steps}; PRAGMA user_version = {VERSION}; COMMIT")
            self._reader = sqlite3.connect(path, check_same_thread=False)
            if not upgrade:
                self._reader.executescript(steps.replace("CREATE TABLE", "CREATE TEMP TABLE"))
        except sqlite3.Error as error:
            hint = (
                ""
                if shutil.disk_usage(path.parent).free
                else "; its disk is full: free some, or pass --retain"
            )
            cause = (
                self._damaged(error) if is_damage(error) else f"{path}: cannot open the store: {error}{hint}"
            )
            raise InputError(cause) from None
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
            self._raise_if_damaged(error)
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
            self._raise_if_damaged(error)
            raise Unavailable(f"the store cannot be read ({error})") from None

    async def rows(self, query: str, *values: object) -> list[Any]:
        return await self.read(lambda connection: connection.execute(query, values).fetchall())

    async def delete(self, query: str, values: Sequence[Sequence[object]]) -> int:
        """Run a DELETE for each of the values, even with little room left. Returns how many rows went."""
        return await self._with_little_room(lambda connection: connection.executemany(query, values).rowcount)

    async def shrink(self) -> None:
        """Give the free pages back to the file system, a few at a time."""
        query = "SELECT * FROM pragma_freelist_count, pragma_page_count, pragma_auto_vacuum"
        [(free, pages, auto_vacuum)] = await self.rows(query)
        if not free:
            return
        if auto_vacuum:
            step = f"PRAGMA incremental_vacuum({_SHRINK_PAGES})"
            for _ in range(0, free, _SHRINK_PAGES):
                await self._with_little_room(lambda connection: connection.executescript(step).close())
        elif free > _REWRITE_SHARE * pages:
            # That needs room for a copy of what is kept. Without it, the free pages are still used again.
            await self._try("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
        await self._empty_wal()

    async def probe(self) -> None:
        """Try a write, to learn whether a full disk has room again."""
        await self.write(lambda connection: connection.execute(f"PRAGMA user_version = {VERSION}").close())

    def close(self) -> None:
        self._reading.shutdown(cancel_futures=True)
        self._writing.shutdown(cancel_futures=True)
        self._reader.close()
        self._writer.close()

    async def _with_little_room(self, job: Job[T]) -> T:
        with suppress(Unavailable):
            return await self.write(job)
        await self._empty_wal()
        return await self.write(job)

    async def _empty_wal(self) -> None:
        # Waiting for a reader, such as a backup, would hold up every write.
        await self._try(
            "PRAGMA busy_timeout = 50; PRAGMA wal_checkpoint(TRUNCATE); PRAGMA busy_timeout = 5000"
        )

    async def _try(self, script: str) -> None:
        with suppress(sqlite3.Error):
            await asyncio.wrap_future(self._writing.submit(self._writer.executescript, script))

    def _damaged(self, error: sqlite3.Error) -> str:
        return f"{self._path} is damaged ({error}): {self._remedy}"

    def _raise_if_damaged(self, error: sqlite3.Error) -> None:
        if is_damage(error):
            if not self.damage:
                self.damage = self._damaged(error)
                log.error("%s", self.damage)
            raise Damaged(self.damage) from None
