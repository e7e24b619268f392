"""Salvaging a damaged SQLite store. The damaged files are kept, in a folder of their own."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from isobit.estimator.errors import InputError
from isobit.estimator.times import iso
from isobit.estimator.wording import counted
from isobit.service.store.checksum import verified
from isobit.service.store.files import connect_alone, copy_schema, is_damage, remove_database
from isobit.service.store.sqlite import ESTIMATES_FILE, LOG_FILE, locked, require_store

_SMALLEST_ROW = 16
"""Bytes. It bounds how many rows a file can have lost."""
_SUFFIXES = ("", "-wal", "-shm")


def repair(folder: Path) -> list[str]:
    """Keep every row of the log that can be read, and leave the history to be rebuilt. Says what was done."""
    require_store(folder)
    with locked(folder):
        log, estimates = folder / LOG_FILE, folder / ESTIMATES_FILE
        log_is_sound = _is_sound(log, "log")
        if log_is_sound and (not estimates.exists() or _is_sound(estimates, "history")):
            return ["Nothing is damaged."]
        salvaged = folder / "salvaged.db"
        report = [] if log_is_sound else _salvage(log, salvaged)
        aside = Path(mkdtemp(prefix="damaged-", dir=folder))
        for name in (f"{ESTIMATES_FILE}{suffix}" for suffix in _SUFFIXES):
            with suppress(FileNotFoundError):
                (folder / name).rename(aside / name)
        if not log_is_sound:
            for name in (f"{LOG_FILE}{suffix}" for suffix in _SUFFIXES):
                with suppress(FileNotFoundError):
                    shutil.copyfile(folder / name, aside / name)
            salvaged.replace(log)
        return [*report, f"The next start computes the history again. The former files are in {aside}."]


def _is_sound(path: Path, table: str) -> bool:
    try:
        with closing(connect_alone(path)) as connection:
            return connection.execute("PRAGMA integrity_check(1)").fetchall() == [("ok",)] and all(
                verified(body) for (body,) in connection.execute(f"SELECT body FROM {table}")
            )
    except sqlite3.Error as error:
        if is_damage(error):
            return False
        raise InputError(f"{path}: {error}") from None


def _salvage(log: Path, salvaged: Path) -> list[str]:
    remove_database(salvaged)
    try:
        with closing(connect_alone(log)) as source, closing(sqlite3.connect(salvaged)) as target:
            source.execute("PRAGMA writable_schema = ON")  # or a file that was cut short is refused whole
            target.execute("PRAGMA auto_vacuum = INCREMENTAL")
            copy_schema(source, target)
            tables = target.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            losses: list[str] = []
            with target:
                for (table,) in tables:
                    losses += _copy_table(source, target, table, log.stat().st_size // _SMALLEST_ROW)
            [(count,)] = target.execute("SELECT count(*) FROM log")
    except sqlite3.Error as error:
        remove_database(salvaged)
        raise InputError(
            f"{log}: cannot be salvaged ({error}): restore a backup, or try the sqlite3 shell's .recover"
        ) from None
    return [f"Kept {counted(count, 'record')} of the log.", *losses]


def _copy_table(source: sqlite3.Connection, target: sqlite3.Connection, table: str, most: int) -> list[str]:
    losses, before, in_gap = [], "the start", False
    for row in _rows(source, table, most):
        if row is None or not _insert(target, table, row):
            in_gap = True
            continue
        place = f"the step of {iso(row[2])}" if table == "log" and abs(row[2]) < 1e11 else "a later row"
        if in_gap:
            losses.append(f"Lost a part of {table!r}, between {before} and {place}.")
        before, in_gap = place, False
    return losses + [f"Lost the end of {table!r}, after {before}."] * in_gap


def _insert(target: sqlite3.Connection, table: str, row: tuple[Any, ...]) -> bool:
    if table == "log" and not (isinstance(row[2], float) and verified(row[-1])):
        return False
    try:
        target.execute(f'INSERT INTO "{table}" VALUES ({", ".join("?" * len(row))})', row)
    except sqlite3.IntegrityError:
        return False
    return True


def _rows(source: sqlite3.Connection, table: str, most: int) -> Iterator[tuple[Any, ...] | None]:
    """Each row that can be read, and None for a stretch that cannot."""
    query = f'SELECT rowid, * FROM "{table}" WHERE rowid > ? ORDER BY rowid LIMIT 1'
    last = failures = 0
    while True:
        try:
            row = source.execute(query, [last]).fetchone()
        except sqlite3.DatabaseError:
            if not failures:
                yield None
            # Past any number of lost rows, the strides grow: --retain may have left the first rowid high.
            failures += 1
            last += 1 if failures < most else last
            if last >= 1 << 62:
                return
            continue
        if row is None:
            return
        last, failures = max(last + 1, row[0]), 0
        yield row[1:]
