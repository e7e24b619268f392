"""How much a site adds to a SQLite store in a day."""

import sqlite3
from contextlib import closing

import numpy as np

from isobit.estimator.check.pace import trial
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.service.ingest.entry import Entry
from isobit.service.live.broadcast import Publication, snapshot_bytes
from isobit.service.store.checksum import sealed

_TRIAL_NODES = 10_000
"""A larger site is slow to start, and its snapshots are nearly all field, so their size is worked out."""
_LOG_ROW_BYTES = 50
"""The log's other columns and its second index."""


def describe_footprint(site: Site) -> str:
    """A comment, to follow the settings that `isobit check` prints."""
    steps, count = 86_400 / site.steps.length, len(site.sensors)
    entry = Entry(Readings.of(np.arange(count), 0.0, 1), site.sensors.ids, [(0, 0.0), (count, 0.0)])
    readings = steps * (_row_bytes(site, len(sealed(entry.to_record().body))) + _LOG_ROW_BYTES)
    history = steps * _row_bytes(site, _snapshot_bytes(site))
    total = history + readings
    return (
        f"# A store grows by about {_size(total)} a day ({round(total, -2):,.0f} bytes): see serve --retain "
        f"and --thin.\n# That is {_size(history)} of history, and {_size(readings)} of readings "
        "if every sensor reports at each step."
    )


def _snapshot_bytes(site: Site) -> int:
    if len(site.mesh.nodes) > _TRIAL_NODES:
        without_sd = 8 * len(site.mesh.nodes) * (site.settings.estimator.method != "coupled")
        with_source = 8 * len(site.mesh.nodes) * site.settings.looks_for_source
        return snapshot_bytes(len(site.mesh.nodes), len(site.sensors)) - without_sd + with_source
    return len(sealed(Publication(next(trial(site)), site.fingerprint).without_outlook().to_bytes()))


def _row_bytes(site: Site, body: int) -> float:
    """What a row really takes. SQLite leaves the rest of a page empty if the next row does not fit."""
    rows = min(500, 4 + (4 << 20) // body)
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE rows (site TEXT, time REAL, body BLOB, PRIMARY KEY (site, time))")
        values = [(site.name, 1.7e9 + row, body) for row in range(rows)]
        database.executemany("INSERT INTO rows VALUES (?, ?, zeroblob(?))", values)
        [(size,)] = database.execute(
            "SELECT (page_count - 3) * page_size FROM pragma_page_count, pragma_page_size"
        )
    return float(size / rows)


def _size(count: float) -> str:
    units = ("bytes", "kB", "MB", "GB", "TB")
    power = int(np.clip(np.log10(count) // 3, 0, len(units) - 1))
    return f"{float(f'{count / 1000**power:.3g}'):g} {units[power]}"
