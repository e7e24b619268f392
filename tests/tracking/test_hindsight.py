"""Estimates from the whole log."""

import csv

import numpy as np
import pytest

from benchmarks import cases
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.tracking import hindsight as module
from isobit.estimator.tracking.hindsight import hindsight
from isobit.estimator.tracking.replay import replay
from tests.commands import run
from tests.serving import write_site
from tests.sites import as_readings, heated_square, rising_bits, square_site

PLACES = np.random.default_rng(0).uniform(0.05, 0.95, (8, 2))
both_models = pytest.mark.parametrize(
    "site", [square_site(PLACES, np.linspace(0, 2.5, 8)), heated_square()], ids=["no physics", "physics"]
)


def means(snapshots):
    return np.array([snapshot.mean for snapshot in snapshots])


@pytest.mark.parametrize(("scenario", "share"), [("slow", 0.7), ("leak", 1)])
def test_it_beats_the_filter_where_the_physics_is_wrong(scenario, share):
    case = cases.unwarned(scenario, 1)
    (live, _), (error, inside) = case.score(case.run()), case.score(hindsight(case.site, case.readings))
    assert error < share * live
    assert inside > 0.75


def test_a_gap_is_bridged_from_both_sides():
    """The level rises unseen. The filter can only wait at the old one."""
    site, step = square_site(PLACES, np.linspace(0, 2.5, 8)), np.arange(100)[:, None]
    level = np.interp(step, [40, 60], [0.4, 2.1])
    bits = np.where((step > 40) & (step < 60), np.nan, level > site.sensors.threshold)
    live, whole = (means(each(site, as_readings(bits)))[50].mean() for each in (replay, hindsight))
    assert whole == pytest.approx(1.25, abs=0.3)
    assert live < 0.95


@both_models
def test_blocks_and_an_early_end_change_nothing(site, monkeypatch):
    readings = as_readings(rising_bits(site, 30))
    whole = means(hindsight(site, readings))
    monkeypatch.setattr(module, "_LONGEST_BLOCK", 8)
    assert means(hindsight(site, readings, last=19)) == pytest.approx(whole[:20])


@both_models
def test_it_gives_the_steps_of_a_replay_across_a_long_gap_and_past_the_end(site):
    readings = Readings.join([as_readings(rising_bits(site, 10), first) for first in (0, 5000)])
    told = []
    whole = list(hindsight(site, readings, 5012, lambda done, total: told.append(done / total)))
    assert [(s.step, s.notices) for s in whole] == [
        (s.step, s.notices) for s in replay(site, readings, last=5012)
    ]
    assert np.abs(means(whole)).max() < 10
    assert told == sorted(told)
    assert told[-1] == 1


def test_another_method_is_refused():
    with pytest.raises(InputError, match="coupled"):
        hindsight(square_site(estimator={"method": "fast"}), Readings.of(0, 0, 1))


def test_the_command_uses_a_reading_however_late_it_arrived(tmp_path):
    site, start = write_site(tmp_path, field={"minimum": 0}), 1_700_000_000
    rows = [
        f"{start + 10 * k},s{n},{int(n < 3)},{start + 10 * k + 900 * (k < 5)}"
        for k in range(9)
        for n in range(6)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,sensor,value,arrived", *rows]))
    (tmp_path / "points.csv").write_text("id,x,y\na,1,1\n")
    options = "--smooth", "--at", "points.csv", "--interval", 0.9, "--out", "-"
    code, output, errors = run("estimate", site, "log.csv", *options, cwd=tmp_path)
    table = list(csv.DictReader(output.splitlines()))
    assert (code, errors, len(table)) == (0, "", 9)
    assert 0 <= float(table[0]["low"]) < 3.5 < float(table[0]["high"]) < 7
