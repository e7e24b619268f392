"""docs/tutorial.md, run as it is written."""

import csv
import re
import shlex
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import shapely

ROOT = Path(__file__).parents[1]


def blocks(language):
    return re.findall(
        rf"```{language}\n(.*?)\n```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL
    )


def true_temperature(lon, lat, time):
    """What the log's bits were drawn from, with noise of sd 0.15."""
    hours = (
        datetime.fromisoformat(time) - datetime.fromisoformat("2026-07-14T00:00+02:00")
    ).total_seconds() / 3600
    return 17 + 45 * (lon - 12) - 50 * (lat - 53) + hours / 48 + np.sin((hours - 9) * np.pi / 12)


def test_tutorial(tmp_path):
    folder = shutil.copytree(ROOT / "examples/tutorial", tmp_path / "tutorial")

    def read(name):
        return (folder / name).read_text("utf-8")

    quoted = zip([*blocks("csv"), *blocks("toml")], ["sensors.csv", "log.csv", "site.toml"], strict=True)
    assert all(read(name).startswith(block) for block, name in quoted)

    for command in "\n".join(blocks("sh")).splitlines():
        arguments = [sys.executable, "-m", *shlex.split(command)]
        result = subprocess.run(arguments, cwd=folder, capture_output=True, encoding="utf-8", check=False)
        assert (result.returncode, result.stderr.splitlines()) == (0, blocks("text")), command

    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in ("mesh.png", "map.png"))
    lake, bands = (
        shapely.union_all(shapely.from_geojson(read(name))) for name in ("lake.geojson", "map.geojson")
    )
    assert lake.symmetric_difference(bands).area < 0.01 * lake.area

    beaches = {
        name: (float(lon), float(lat))
        for name, lon, lat in list(csv.reader(read("beaches.csv").splitlines()))[1:]
    }
    rows = list(csv.DictReader(read("temperatures.csv").splitlines()))
    truth = np.array([true_temperature(*beaches[row["id"]], row["time"]) for row in rows])
    errors = np.array([float(row["mean"]) for row in rows]) - truth
    assert len(rows) == 2 * 37
    assert np.sqrt(np.mean(errors**2)) < 0.4 * truth.std()
