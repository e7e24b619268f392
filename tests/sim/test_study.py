import csv

import numpy as np
import pytest

from isobit.sensor_sim.study.experiments import Plan
from isobit.sensor_sim.study.tables import compare
from isobit.sensor_sim.study.trial import METHODS, NO_SENSORS, Setup, run_trial
from tests.commands import run


def test_the_quick_study_writes_every_table_and_figure(tmp_path):
    code, output, _ = run("study", "--quick", "--out", tmp_path)
    assert code == 0
    assert "coupled" in output
    tables = {
        path.stem: list(csv.DictReader(path.read_text().splitlines())) for path in tmp_path.glob("*.csv")
    }
    assert set(tables) == {
        "methods",
        "over_time",
        "timings",
        "horizon",
        "noise",
        "sensors",
        "printed_diffusivity",
    }
    for rows in tables.values():
        assert {row["method"] for row in rows} == set(METHODS)
        assert all(0 < float(row.get("rmse") or row["ms a step"]) < np.inf for row in rows)
    rmse = {row["method"]: float(row["rmse"]) for row in tables["methods"] if row["estimate"] == "x(k|k)"}
    assert rmse["coupled"] < 0.5 * rmse[NO_SENSORS]
    for name in ("over_time", "horizon", "noise", "sensors", "error_maps"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_smoothed_estimate_is_scored_against_the_truth_of_its_own_step():
    """With no sensors there is nothing to smooth, so both estimates of a step must have the same error."""
    latest, oldest = run_trial(Setup(NO_SENSORS, horizon=5, steps=20), seed=1).squared_error
    np.testing.assert_allclose(oldest[:15], latest[:15])
    assert np.isnan(oldest[15:]).all()
    # The same holds for a filter that is told that its bits are worthless.
    deaf = run_trial(
        Setup("standard, printed", horizon=5, assumed_variance=1e8, steps=20), seed=1
    ).squared_error
    np.testing.assert_allclose(deaf, [latest, oldest], rtol=1e-2)


def test_the_full_plan_has_the_papers_settings():
    trials = set(Plan.full(100).trials())
    paper = Setup("fast, printed", horizon=15, sensors=20, true_variance=0.1, assumed_variance=1, steps=120)
    assert sum(setup == paper for setup, _ in trials) == 100
    assert {setup.horizon for setup, _ in trials} == {1, 5, 10, 15}
    assert {seed for setup, seed in trials if setup.diffusivity == 5e-8} == {0}


def test_runs_are_compared_in_pairs():
    reference = np.random.default_rng(0).lognormal(size=20)
    scores = compare(4 * reference, reference)
    assert [scores[key] for key in ("ratio low", "ratio", "ratio high")] == pytest.approx([2, 2, 2])
    unpaired = compare(reference[::-1], reference)
    assert unpaired["ratio low"] < 0.9 < 1.1 < unpaired["ratio high"]
