"""`isobit estimate` and `isobit fit`, as a user runs them."""

import csv
import tomllib

import numpy as np
import pytest
import tomli_w

import isobit
from benchmarks import baselines, cases
from benchmarks.designs import Split
from benchmarks.stations import read_stations
from isobit.estimator.analysis.fit import search
from isobit.estimator.tables import format_log
from tests.commands import run


@pytest.fixture
def room(tmp_path):
    """The paper's room as files, with a truth of half the site's diffusivity."""
    case = cases.simulated("slow", 3)
    site = case.site
    (tmp_path / "site.toml").write_text(tomli_w.dumps(site.settings.model_dump(exclude_none=True)), "utf-8")
    rows = zip(site.sensors.ids, *site.sensors.coordinates.T, site.sensors.threshold, strict=True)
    (tmp_path / "sensors.csv").write_text(
        "id,x,y,threshold\n" + "".join(",".join(map(str, r)) + "\n" for r in rows)
    )
    (tmp_path / "log.csv").write_text(format_log(case.readings, site.sensors.ids, case.readings.time))
    (tmp_path / "points.csv").write_text('id,x,y\n"=a,b",0.5,2.5\n007,2,1\n')
    return tmp_path


def estimate(room, *options):
    return run("estimate", "site.toml", "log.csv", *options, cwd=room)


@pytest.mark.parametrize("method", ["coupled", "fast"])
def test_points_are_written_for_every_step_with_their_ids_as_text(room, method):
    (room / "site.toml").write_text(
        (room / "site.toml").read_text("utf-8").replace("coupled", method), "utf-8"
    )
    assert estimate(room, "--at", "points.csv", "--out", "out.csv") == (0, "", "")
    header, first, second, *rest = csv.reader((room / "out.csv").read_text().splitlines())
    assert header == ["time", "id", "mean", "sd"]
    assert [first[:2], second[:2]] == [["1970-01-01T00:00:00Z", "'=a,b"], ["1970-01-01T00:00:00Z", "007"]]
    assert len(rest) == 2 * 119
    *_, last = isobit.estimate(isobit.Site(room / "site.toml"), room / "log.csv")
    assert float(rest[-1][2]) == pytest.approx(last.at([[2, 1]])[0][0])
    assert (rest[-1][3] == "") == (method == "fast")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "log.csv"], "one of the inputs"),
        (["--out", "map.png", "--at", "points.csv"], "--at writes a CSV"),
        (["--out", "map.csv", "--time", "teatime"], "--time"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(room, options, message):
    before = {path: path.read_bytes() for path in room.iterdir()}
    code, _, errors = estimate(room, *options)
    assert code == 1
    assert message in errors
    assert {path: path.read_bytes() for path in room.iterdir()} == before


def test_fit_finds_the_halved_diffusivity_and_writes_a_site_that_works_from_elsewhere(room):
    (room / "better").mkdir()
    code, output, _ = run("fit", "site.toml", "log.csv", "--out", "better/site.toml", cwd=room)
    assert code == 0
    assert "cannot pin it down" in output
    fitted = tomllib.loads((room / "better" / "site.toml").read_text("utf-8"))
    assert fitted["field"]["diffusivity"] == pytest.approx(0.005, rel=0.2)
    assert run("check", "better/site.toml", cwd=room)[0] == 0


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("guess", [0.0005, 0.05])
def test_fit_finds_the_diffusivity_from_ten_times_off_on_every_seed(monkeypatch, seed, guess):
    monkeypatch.setattr(search, "_REACH", {})
    case = cases.simulated("slow", seed).changed(field={"diffusivity": guess})
    (finding,) = search.fit(case.site, case.readings, lambda *_: None)
    assert finding.after == pytest.approx(0.005, rel=0.1)


def test_fit_raises_a_noise_that_was_set_ten_times_too_low():
    case = cases.simulated("nominal", 1).changed(sensors={"noise_sd": 0.03})
    findings = {each.key: each.after for each in search.fit(case.site, case.readings, lambda *_: None)}
    assert 0.16 < findings["noise_sd"] < 0.64


def test_fit_leaves_a_site_without_physics_free_to_go_on_learning(room):
    (room / "site.toml").write_text('step = 10\n[sensors]\nfile = "sensors.csv"\nnoise_sd = 5\n')
    code, output, _ = run("fit", "site.toml", "log.csv", cwd=room)
    fitted = tomllib.loads((room / "site.fitted.toml").read_text("utf-8"))
    assert code == 0
    assert "left out of the file" in output
    assert list(fitted["field"]) == ["correlation_range"]
    assert fitted["sensors"]["noise_sd"] < 2.5


@pytest.mark.parametrize(("scenario", "share"), [("nominal", 0.3), ("slow", 0.3), ("leak", 0.8)])
def test_the_sensors_beat_the_model_alone(scenario, share):
    runs = [cases.simulated(scenario, seed) for seed in range(3)]
    errors = [case.score(case.run())[0] for case in runs]
    assert np.median(errors) < share * baselines.no_sensors(runs[0])


def test_a_real_network_beats_probit_kriging_with_honest_intervals(data, tmp_path, monkeypatch):
    monkeypatch.setattr(baselines, "CACHE", tmp_path)
    case = Split(read_stations(data / "molene"), 5).spread()
    error, inside = case.score(case.run())
    assert error < baselines.probit_kriging(case)
    assert 0.8 < inside < 0.97
