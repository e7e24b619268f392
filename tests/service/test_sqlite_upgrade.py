"""A SQLite store that the first release wrote, with its upgrade killed at each statement in turn."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from isobit.service.store.base import VERSION
from isobit.service.store.sqlite import open_sqlite

RELEASED = Path(__file__).parents[1] / "release" / "recorded" / "store"
TABLES = {"readings.db": ["log"], "estimates.db": ["history", "slots"]}
DYING = """
import itertools, os, pathlib, signal, sqlite3, sys
from isobit.service.store.sqlite import open_sqlite

def connect(*arguments, plain=sqlite3.connect, statements=itertools.count(), **options):
    def die(statement):
        if any(word in statement for word in ("CREATE", "user_version =", "COMMIT")):
            if next(statements) == int(sys.argv[2]):
                os.kill(os.getpid(), signal.SIGKILL)
    connection = plain(*arguments, **options)
    connection.set_trace_callback(die)
    return connection

sqlite3.connect = connect
with open_sqlite(pathlib.Path(sys.argv[1])):
    pass
"""


def contents(store):
    """The format of each file, and every row that the release wrote."""
    versions, rows = [], []
    for file, tables in TABLES.items():
        with closing(sqlite3.connect(store / file)) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            versions += database.execute("PRAGMA user_version").fetchone()
            rows += [database.execute(f"SELECT * FROM {table}").fetchall() for table in tables]
    return tuple(versions), rows


@pytest.mark.skipif(os.name == "nt", reason="needs SIGKILL")
def test_a_kill_at_any_point_of_the_upgrade_loses_nothing(tmp_path):
    versions, released = contents(shutil.copytree(RELEASED, tmp_path / "untouched"))
    assert versions == (1, 1) and all(released)
    left_as = set()
    for statement in count():
        store = shutil.copytree(RELEASED, tmp_path / str(statement))
        code = subprocess.run([sys.executable, "-c", DYING, store, str(statement)], check=False).returncode
        if code == 0:
            break
        assert code == -signal.SIGKILL
        left_as.add(contents(shutil.copytree(store, tmp_path / f"{statement}-killed"))[0])
        with open_sqlite(store):
            pass
        assert contents(store) == ((VERSION, VERSION), released)
    assert left_as == {(1, 1), (VERSION, 1)}
