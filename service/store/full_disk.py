"""Applying --retain on a disk with no room at all, where SQLite cannot even delete a row.

The history that is to be kept is copied elsewhere, and the file is replaced by the copy. Only estimates.db
is treated so: if a crash takes it meanwhile, it is computed again from the log.
"""

import logging
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from isobit.service.store.files import connect_alone, copy_schema, remove_database

_FULL_BYTES = 8 << 20
"""With less room than this, the WAL cannot reach its usual size."""
_CACHE_KIB = 512 << 10
"""The copy is held in memory up to this size, and beyond it in the temporary folder."""
log = logging.getLogger(__name__)


def make_room(estimates: Path, retain: float) -> None:
    """If the disk is full, drop each site's snapshots that are `retain` seconds older than its latest."""
    if not (estimates.exists() and _is_out_of_room(estimates)):
        return
    try:
        with closing(sqlite3.connect("")) as copy:
            copy.execute("PRAGMA auto_vacuum = INCREMENTAL")
            copy.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            with closing(connect_alone(estimates)) as source:
                if not _copy_recent(source, copy, retain):
                    return
            log.warning("the disk is full: rewriting %s without the history that --retain drops", estimates)
            remove_database(estimates)
            with closing(sqlite3.connect(estimates)) as target:
                copy.backup(target)
    except sqlite3.Error as error:
        log.error("the disk is full, and %s cannot be rewritten (%s): free some space", estimates, error)


def _is_out_of_room(path: Path) -> bool:
    if shutil.disk_usage(path.parent).free < _FULL_BYTES:
        return True
    # A quota does not show as a full disk, but the file cannot take in its WAL.
    try:
        with closing(connect_alone(path)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
    return False


def _copy_recent(source: sqlite3.Connection, copy: sqlite3.Connection, retain: float) -> bool:
    """Returns False, and copies nothing, if no snapshot is old enough to drop."""
    spans = source.execute("SELECT site, min(time), max(time) FROM history GROUP BY site").fetchall()
    if not any(last - first > retain for _, first, last in spans):
        return False
    copy_schema(source, copy)
    with copy:
        copy.executemany("INSERT INTO slots VALUES (?, ?, ?)", source.execute("SELECT * FROM slots"))
        for site, _, last in spans:
            recent = source.execute(
                "SELECT * FROM history WHERE site = ? AND time >= ?", (site, last - retain)
            )
            copy.executemany("INSERT INTO history VALUES (?, ?, ?)", recent)
    return True
