"""SQLite databases as files: opening one alone, copying its layout, and removing it."""

import logging
import sqlite3
from pathlib import Path

_NOT_WAL = b"\x01\x01"
"""Bytes 18 and 19 of a database's header."""
log = logging.getLogger(__name__)


def is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def drop_stale_wal(path: Path) -> None:
    """A backup is not in WAL mode, so a -wal file beside it belongs to the database that it replaced.

    SQLite would apply that file all the same, and corrupt the backup.
    """
    wal = Path(f"{path}-wal")
    if wal.exists() and path.exists():
        with path.open("rb") as file:
            header = file.read(20)
        if header.startswith(b"SQLite format 3") and header[18:] == _NOT_WAL:
            log.warning("%s is a restored backup: removing %s, which is not its own", path, wal.name)
            wal.unlink()
            Path(f"{path}-shm").unlink(missing_ok=True)


def connect_alone(path: Path) -> sqlite3.Connection:
    """For the holder of the store's lock. It needs no -shm file, and so no room on the disk."""
    drop_stale_wal(path)
    connection = sqlite3.connect(path)
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    return connection


def copy_schema(source: sqlite3.Connection, target: sqlite3.Connection) -> None:
    """The tables, the indexes and the format's version."""
    [(version,)] = source.execute("PRAGMA user_version")
    statements = [sql for (sql,) in source.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL")]
    target.executescript(";".join([*statements, f"PRAGMA user_version = {version}"]))


def remove_database(path: Path) -> None:
    for suffix in "", "-wal", "-shm", "-journal":
        Path(f"{path}{suffix}").unlink(missing_ok=True)
