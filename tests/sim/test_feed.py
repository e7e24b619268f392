import csv

import numpy as np
import pytest

from isobit.estimator.site.site import load_site
from isobit.estimator.tables import read_log
from isobit.estimator.tracking.replay import replay
from tests.commands import run, started
from tests.serving import serving, write_site


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_feeding_a_real_log_gives_what_estimate_gave(data, tmp_path):
    site, log, points = (data / "molene" / name for name in ("site.toml", "readings.csv", "checkpoints.csv"))
    out = tmp_path / "estimates.csv"
    with serving(site, "--clock", "data") as service:
        with started("estimate", site, log, "--at", points, "--out", out) as offline:
            code, output, _ = run("feed", site, log, "--url", service.url)
            assert offline.wait() == code == 0
        assert output == f"{len(rows_of(log))} readings accepted, 0 rejected.\n"

        places, estimates = {row.pop("id"): row for row in rows_of(points)}, rows_of(out)
        earlier = [(row, {"time": row["time"]}) for row in estimates[::97]]
        for row, when in earlier + [(row, {}) for row in estimates[-len(places) :]]:
            served = service.api.get("/point", params=places[row["id"]] | when).json()
            assert served["time"] == row["time"]
            assert [served["mean"], served["sd"]] == pytest.approx(
                [float(row["mean"]), float(row["sd"])], abs=1e-4
            )


def test_a_shuffled_log_with_late_readings_and_gaps_replays_exactly(tmp_path):
    path, log = write_site(tmp_path), tmp_path / "log.csv"
    start, rng = 1_800_000_000, np.random.default_rng(0)
    times = start + rng.permutation(np.concatenate([rng.uniform(at, at + 80, 30) for at in (0, 150, 4e7)]))
    lateness = rng.choice([0, 0, 15, 25, 60], len(times))
    lines = [
        f"{time:.3f},s{rng.integers(6)},{rng.integers(2)},{time + late:.3f}\n"
        for time, late in zip(times, lateness, strict=True)
    ]
    log.write_text("".join(["time,sensor,value,arrived\n", *lines, f"{start},stranger,1,\n"]))
    site = load_site(path)
    read = read_log(log, site.sensors, site.settings)
    snapshots = list(replay(site, read.readings, read.arrived))

    with serving(path, "--clock", "data") as service:
        code, output, errors = run("feed", path, log, "--url", service.url)
        assert code == 0
        assert f"{np.sum(lateness == 60)} rejected" in output
        assert "stranger" in errors
        for snapshot in snapshots[:30] + snapshots[-12:]:
            served = service.api.get("/field", params={"time": snapshot.time}).json()
            # A rejected reading closes steps too, so the two jump the long gap from different steps.
            assert served["mean"] == pytest.approx(
                snapshot.mean, abs=1e-9 if snapshot.time < start + 4e7 else 0.01
            )
