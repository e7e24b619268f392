"""A copy of a SQLite store, taken while the service runs."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import mkdtemp

from isobit.estimator.errors import InputError
from isobit.service.store.files import drop_stale_wal, is_damage
from isobit.service.store.sqlite import ESTIMATES_FILE, LOG_FILE, require_store


def back_up(folder: Path, target: Path) -> None:
    """Make `target`, which must be new or empty, a store of its own. It appears only once it is whole."""
    require_store(folder)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target}: already exists; a backup goes into a new or empty folder")
    target.mkdir(parents=True, exist_ok=True)
    partial = Path(mkdtemp(prefix="partial-", dir=target))
    # The estimates first: the log may be ahead of them, but never behind.
    names = [name for name in (ESTIMATES_FILE, LOG_FILE) if (folder / name).exists()]
    try:
        for name in names:
            _copy(folder / name, partial / name)
        for name in reversed(names):
            (partial / name).rename(target / name)
    finally:
        shutil.rmtree(partial)


def _copy(source: Path, target: Path) -> None:
    """VACUUM INTO reads one snapshot. SQLite's `.backup` starts again after each write, and may never end."""
    drop_stale_wal(source)
    try:
        with closing(sqlite3.connect(source, timeout=60)) as connection:
            connection.execute("VACUUM INTO ?", [str(target)])
    except sqlite3.Error as error:
        hint = f"; stop the service and run `isobit repair {source.parent}`" if is_damage(error) else ""
        raise InputError(f"{source}: cannot be copied: {error}{hint}") from None
    with target.open("rb+") as file:
        os.fsync(file.fileno())
