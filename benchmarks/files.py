"""Reading a large log beside pandas, and meshing beside SciPy's unconstrained Delaunay."""

import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import Delaunay

from isobit.estimator.geometry.mesher import size_for, triangulate
from isobit.estimator.settings.site_file import parse_settings
from isobit.estimator.tables import SensorTable, read_log

ROWS, SENSORS = 1_000_000, 100


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def report(name, ours, peer):
    print(f"| {name} | {ours:.2f} s | {peer:.2f} s | {ours / peer:.1f} |")


def with_pandas(path, form):
    """It is told the time format, and checks nothing."""
    return pd.to_datetime(pd.read_csv(path, dtype={"sensor": "category"})["time"], format=form, utc=True)


def logs(folder):
    settings = parse_settings({"step": 10, "sensors": {"file": "-"}}, "site")
    sensors = SensorTable.of([f"s{n}" for n in range(SENSORS)], np.zeros((SENSORS, 2)), 1, settings.sensors)
    path = folder / "log.csv"
    for name, rows, at_each, form in [
        ("ISO times, 100 sensors at each", ROWS, SENSORS, "%Y-%m-%dT%H:%M:%S%z"),
        ("ISO times, 100 sensors at each", 10 * ROWS, SENSORS, "%Y-%m-%dT%H:%M:%S%z"),
        ("ISO times, all different", ROWS, 1, "%Y-%m-%dT%H:%M:%S%z"),
        ("AM/PM times, all different", ROWS, 1, "%m/%d/%Y %I:%M:%S %p"),
    ]:
        seconds = 1_700_000_000 + 7 * at_each * np.arange(rows // at_each)
        stamps = pd.to_datetime(seconds, unit="s", utc=True).strftime(form).tolist()
        with path.open("w") as file:
            file.write("time,sensor,value\n")
            file.writelines(f"{stamps[n // at_each]},s{n % SENSORS},{n % 7 % 2}\n" for n in range(rows))
        log, ours = timed(partial(read_log, path, sensors, settings))
        times, peer = timed(partial(with_pandas, path, form))
        assert np.array_equal(log.readings.time, times.dt.as_unit("s").astype("int64"))
        report(f"{rows:,} rows: {name}", ours, peer)


def meshes():
    room = shapely.box(0, 0, 3.2, 3.1) - shapely.box(1.6, 1.55, 3.2, 3.1)
    points = np.random.default_rng(0).uniform(0, 1.55, (10_000, 2))
    mesh, meshing = timed(lambda: triangulate(room, size_for(room, 100_000)))
    (_, inside), locating = timed(lambda: mesh.locate(points))
    assert inside.all()
    _, peer = timed(lambda: Delaunay(mesh.nodes).find_simplex(points))
    report(f"Mesh {len(mesh.nodes):,} nodes and locate 10,000 points", meshing + locating, peer)


if __name__ == "__main__":
    print("| Work | isobit, CPU time | Peer | Ratio |\n|---|---|---|---|")
    with TemporaryDirectory() as scratch:
        logs(Path(scratch))
    meshes()
