"""The default store: two SQLite files in a folder, for one process.

The log has a file to itself, so that writing a large checkpoint never delays an acknowledgement.
"""

import sqlite3
from asyncio import Event
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import pairwise
from math import inf
from pathlib import Path

from isobit.estimator.errors import InputError
from isobit.service.errors import Unavailable
from isobit.service.store.base import (
    ALERT_SLOTS,
    ANY_TIME,
    EDIT_MARK,
    NEVER,
    Conflict,
    Record,
    Rewind,
    is_surplus,
)
from isobit.service.store.checksum import sealed, verified
from isobit.service.store.database import Database
from isobit.service.store.full_disk import make_room

LOG_FILE, ESTIMATES_FILE = "readings.db", "estimates.db"
_LOG_SCHEMA = """
CREATE TABLE log (
    position INTEGER PRIMARY KEY, site TEXT NOT NULL,
    closed REAL NOT NULL, earliest REAL NOT NULL, latest REAL NOT NULL, body BLOB NOT NULL
);
CREATE INDEX log_by_position ON log (site);
CREATE INDEX log_by_closed ON log (site, closed)
"""
_LOG_UPGRADE = """
CREATE TABLE rewinds (position INTEGER PRIMARY KEY, site TEXT NOT NULL, closed REAL NOT NULL);
CREATE TABLE slots (site TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, PRIMARY KEY (site, name))
"""
_ESTIMATES_SCHEMA = """
CREATE TABLE history (site TEXT NOT NULL, time REAL NOT NULL, body BLOB NOT NULL, PRIMARY KEY (site, time));
CREATE TABLE slots (site TEXT NOT NULL, name TEXT NOT NULL, body BLOB NOT NULL, PRIMARY KEY (site, name))
"""
_READ_RECORDS, _READ_BYTES = 256, 4 << 20
_PRUNE_ROWS = 100


@contextmanager
def open_sqlite(folder: Path, retain: float | None = None, upgrade: bool = True) -> Iterator["SqliteStore"]:
    """With `retain`, in seconds, a store on a full disk first gives up the history that is older.

    Without `upgrade` a store of an older format stays so, and can only be read.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: the store must be a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder), ExitStack() as stack:
        if retain is not None:
            make_room(folder / ESTIMATES_FILE, retain)
        repair = f"stop the service and run `isobit repair {folder}`, or restore a backup"
        log = Database(folder / LOG_FILE, [_LOG_SCHEMA, _LOG_UPGRADE], "FULL", repair, upgrade)
        stack.callback(log.close)
        # What a power cut takes from this file is computed again from the log.
        estimates = Database(folder / ESTIMATES_FILE, [_ESTIMATES_SCHEMA, ""], "NORMAL", repair, upgrade)
        stack.callback(estimates.close)
        yield SqliteStore(log, estimates)


def require_store(folder: Path) -> None:
    if not (folder / LOG_FILE).is_file():
        raise InputError(f"{folder}: not a store: it has no {LOG_FILE}")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out. SQLite's lock is portable, and ends with the process however that ends."""
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(closing(sqlite3.connect(folder / "lock", timeout=1)))
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            in_use = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            cause = "the store is in use by another isobit process" if in_use else f"cannot lock: {error}"
            raise InputError(f"{folder}: {cause}") from None
        yield


class SqliteStore:
    def __init__(self, log: Database, estimates: Database) -> None:
        self._log, self._estimates = log, estimates

    async def site(self, name: str) -> "SqliteSite":
        return SqliteSite(name, self._log, self._estimates)

    async def names(self) -> list[str]:
        return [name for (name,) in await self._log.rows("SELECT DISTINCT site FROM log")]

    async def problem(self) -> str | None:
        for database in self._log, self._estimates:
            if database.damage:
                return database.damage
            if database.problem:
                with suppress(Unavailable):
                    await database.probe()
        return self._log.problem or self._estimates.problem


class SqliteSite:
    def __init__(self, name: str, log: Database, estimates: Database) -> None:
        self._name, self._log, self._estimates = name, log, estimates
        self.step_closed, self.published = Event(), Event()

    async def closed(self) -> float:
        return await self._log.read(self._closed)

    def _closed(self, connection: sqlite3.Connection) -> float:
        query = "SELECT closed FROM log WHERE site = ? ORDER BY position DESC LIMIT 1"
        rows = connection.execute(query, [self._name]).fetchall()
        return float(rows[0][0]) if rows else NEVER

    async def append(self, record: Record, closed: float) -> int:
        def insert(connection: sqlite3.Connection) -> int:
            if self._closed(connection) != closed:
                raise Conflict
            values = self._name, record.closed, record.earliest, record.latest, sealed(record.body)
            position = connection.execute("INSERT INTO log VALUES (NULL, ?, ?, ?, ?, ?)", values).lastrowid
            if record.closed < closed:
                connection.execute("INSERT INTO rewinds VALUES (?, ?, ?)", (position, *values[:2]))
            return position or 0

        position = await self._log.write(insert)
        if record.closed != closed or record.is_edit:
            self.step_closed.set()
        return position

    async def rewinds(self) -> list[Rewind]:
        query = "SELECT position, closed FROM rewinds WHERE site = ? ORDER BY position"
        return list(map(Rewind._make, await self._log.rows(query, self._name)))

    async def seek(self, closed: float) -> int:
        query = """
            SELECT position FROM log INDEXED BY log_by_closed WHERE site = ? AND closed < ?
            AND position >= (SELECT coalesce(max(position), 0) FROM rewinds WHERE site = ? AND closed < ?)
            ORDER BY closed DESC, 1 DESC LIMIT 1"""
        rows = await self._log.rows(query, self._name, closed, self._name, closed)
        return int(rows[0][0]) if rows else 0

    async def read(
        self, after: int, until: float = inf, dated: tuple[float, float] = ANY_TIME
    ) -> list[Record]:
        query = """
            SELECT closed, earliest, latest, body, position FROM log
            WHERE site = ? AND position > ? AND position <= ? AND latest >= ? AND earliest <= ?
            ORDER BY position LIMIT ?"""

        def select(connection: sqlite3.Connection) -> list[Record]:
            records, size = [], 0
            with closing(
                connection.execute(query, (self._name, after, until, *dated, _READ_RECORDS))
            ) as rows:
                for record in map(Record._make, rows):
                    records.append(record._replace(body=verified(record.body)))
                    if (size := size + len(record.body)) > _READ_BYTES:
                        break
            return records

        return await self._log.read(select)

    async def claim(self) -> None:
        """The folder's lock already keeps every other process out."""

    async def publish(self, history: Sequence[tuple[float, bytes]], slots: Mapping[str, bytes]) -> None:
        for database, snapshots in (self._log, ()), (self._estimates, history):
            own = [(name, body) for name, body in slots.items() if self._home(name) is database]
            if snapshots or own:
                await database.write(partial(self._insert, snapshots, own))

    def _insert(
        self,
        history: Sequence[tuple[float, bytes]],
        slots: Sequence[tuple[str, bytes]],
        connection: sqlite3.Connection,
    ) -> None:
        for verb, rows in ("INSERT INTO history", history), ("REPLACE INTO slots", slots):
            if values := [(self._name, key, sealed(body)) for key, body in rows]:
                connection.executemany(f"{verb} VALUES (?, ?, ?)", values)

    def _home(self, slot: str) -> Database:
        return self._log if slot.startswith(ALERT_SLOTS) else self._estimates

    async def slot(self, name: str) -> bytes | None:
        query = "SELECT body FROM slots WHERE site = ? AND name = ?"
        rows = await self._home(name).rows(query, self._name, name)
        return verified(rows[0][0]) if rows else None

    async def slots(self) -> dict[str, bytes]:
        query = "SELECT name, body FROM slots WHERE site = ?"
        rows = await self._estimates.rows(query, self._name) + await self._log.rows(query, self._name)
        return {name: verified(body) for name, body in rows}

    async def history(self, after: float) -> list[tuple[float, bytes]]:
        """The next few snapshots."""
        query = "SELECT time, body FROM history WHERE site = ? AND time > ? ORDER BY time LIMIT 16"
        return [(time, verified(body)) for time, body in await self._estimates.rows(query, self._name, after)]

    async def span(self) -> tuple[float, float] | None:
        end = "(SELECT {}(time) FROM history WHERE site = ?)"
        query = f"SELECT {end.format('min')}, {end.format('max')}"
        [(first, last)] = await self._estimates.rows(query, self._name, self._name)
        return None if first is None else (first, last)

    async def snapshots(self, times: Sequence[float]) -> list[bytes | None]:
        query = "SELECT body FROM history WHERE site = ? AND time <= ? ORDER BY time DESC LIMIT 1"

        def select(connection: sqlite3.Connection) -> list[bytes | None]:
            found = (connection.execute(query, (self._name, time)).fetchall() for time in times)
            return [verified(rows[0][0]) if rows else None for rows in found]

        return await self._estimates.read(select)

    async def discard(self, after: float, until: float, keep_every: float | None = None) -> None:
        last_kept = "SELECT max(time) FROM history WHERE site = ? AND time <= ?"
        following = "SELECT time FROM history WHERE site = ? AND time > ? AND time <= ? ORDER BY time LIMIT ?"
        [(kept,)] = await self._estimates.rows(last_kept, self._name, after)
        previous = NEVER if kept is None else kept
        while rows := await self._estimates.rows(following, self._name, previous, until, _PRUNE_ROWS):
            times = [previous, *(time for (time,) in rows)]
            surplus = [(self._name, b) for a, b in pairwise(times) if is_surplus(b, a, keep_every)]
            if surplus:
                await self._estimates.delete("DELETE FROM history WHERE site = ? AND time = ?", surplus)
            previous = times[-1]
        await self._estimates.shrink()

    async def prune(self, before: float, until: int) -> None:
        await self._delete(self._estimates, "history", "time < ?", before)
        await self._estimates.shrink()
        # Edits of the sensor table stay, since the other file may be lost.
        await self._delete(self._log, "log", f"position <= ? AND latest != {EDIT_MARK}", until)
        await self._delete(self._log, "rewinds", "position <= ?", until)
        await self._log.shrink()

    async def _delete(self, database: Database, table: str, condition: str, bound: float) -> None:
        """A few rows at a time, so that other writes get their turn."""
        rows = f"SELECT rowid FROM {table} WHERE site = ? AND {condition} LIMIT {_PRUNE_ROWS}"
        query = f"DELETE FROM {table} WHERE rowid IN ({rows})"
        while await database.delete(query, [(self._name, bound)]):
            pass
