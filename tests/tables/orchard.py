"""Four sensors and six steps, and how to compare a log with its clean twin."""

import csv
import io
import tomllib
import zipfile
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path

from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.site.site import build_site
from isobit.estimator.tracking.history import read_history

INPUTS = Path(__file__).parent / "inputs"
IDS = ("ash", "birch", "cedar", "elm")


def rows_of(name):
    """The time as text, the id and the bit of each row of a clean log."""
    with (INPUTS / name).open() as file:
        return [(row["time"], row.get("sensor", "ash"), int(row["value"])) for row in csv.DictReader(file)]


ROWS, CHANGES = rows_of("site/log.csv"), rows_of("site/changes.csv")


def unix(text):
    return int(datetime.fromisoformat(text).timestamp())


def twin(rows=ROWS):
    return sorted((unix(time), name, bit) for time, name, bit in rows)


@cache
def _site(reports):
    given = {
        "step": "10min",
        "sensors": {"file": "sensors.csv", "reports": reports},
        "domain": {"mesh_size": 30},
    }
    return build_site(parse_settings(given, "site"), INPUTS / "site")


def read(path, keys="", reports="periodic", timezone="UTC"):
    """`keys` are lines of `[tables]`."""
    site = _site(reports)
    settings = site.settings.changed(tables=tomllib.loads(keys), timezone=timezone)
    return read_history(replace(site, settings=settings), INPUTS / path)


def entries(log):
    readings = log.readings
    return sorted(
        zip(
            readings.time.tolist(),
            [IDS[row] for row in readings.sensor],
            readings.value.tolist(),
            strict=True,
        )
    )


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
