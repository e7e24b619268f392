"""`isobit validate`: its scores against a separate computation, and its verdicts on logs that earn them."""

import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import norm

import isobit
from isobit.estimator.analysis.validation import run as validation
from isobit.estimator.analysis.validation.scores import Scores
from isobit.estimator.analysis.validation.summary import summarise
from isobit.estimator.exports.validation import WRITERS
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from tests.commands import run
from tests.sites import as_readings, square_site

PLACES = np.random.default_rng(0).uniform(0.05, 0.95, (12, 2))
QUICK = {"horizon": 1, "modes": 12}


def wave(steps):
    """(steps, sensors): a slope that swings round, on a level that rises and falls."""
    turn = np.arange(steps)[:, None] / 6
    values = np.sin(turn / 1.3) + 2 * (
        (PLACES[:, 0] - 0.5) * np.cos(turn) + (PLACES[:, 1] - 0.5) * np.sin(turn)
    )
    return values + np.random.default_rng(1).normal(0, 0.1, values.shape)


def verdict_on(site, bits):
    return " ".join(summarise(site, validation.cross_validate(site, as_readings(bits))).verdict)


def test_the_scores_are_those_of_a_run_that_never_heard_the_sensor():
    site = square_site(PLACES[:4], 0.0, estimator={"method": "standard", "horizon": 1})
    bits = 1.0 * (wave(20)[:, :4] > 0)
    scores = validation.cross_validate(site, as_readings(bits))
    for hidden in range(4):
        others = np.arange(4) != hidden
        snapshots = replay(site, as_readings(np.where(others, bits, np.nan)))
        own = norm.cdf([(site.sensor_weights @ each.mean)[hidden] / 0.3 for each in snapshots])
        weights = ((PLACES[:4][others] - PLACES[hidden]) ** 2).sum(axis=1) ** -1
        chances = np.array([own, np.average(bits[:, others], 1, weights), bits[:, others].mean(axis=1)])
        assert scores.brier[hidden] == pytest.approx(((chances - bits[:, hidden]) ** 2)[:, 1:].sum(axis=1))


def test_worker_processes_give_the_same_scores(monkeypatch):
    site, readings = square_site(PLACES[:3], 0.0, estimator=QUICK), as_readings(1.0 * (wave(20)[:, :3] > 0))
    alone = validation.cross_validate(site, readings)
    monkeypatch.setattr(validation, "_WORTH_A_POOL", 0)
    monkeypatch.setattr(validation, "cores", lambda: 2)
    assert validation.cross_validate(site, readings).brier == pytest.approx(alone.brier)


def test_a_sensor_wired_backwards_is_named():
    bits = 1.0 * (wave(60) > 0)
    bits[:, 5] = 1 - bits[:, 5]
    verdict = verdict_on(square_site(PLACES, 0.0, estimator=QUICK), bits)
    assert "'s5'" in verdict
    assert verdict.count("'s") <= 2
    assert "Do not trust" not in verdict


def test_coin_tosses_are_not_to_be_trusted():
    bits = np.random.default_rng(0).integers(2, size=(60, 12)).astype(float)
    assert "Do not trust" in verdict_on(square_site(PLACES, 0.0, estimator=QUICK), bits)


@pytest.mark.parametrize(
    ("sharpness", "words"), [(1, "at face value"), (3, "is overconfident"), (0.25, "is too cautious")]
)
def test_the_verdict_tells_honest_chances_from_others(sharpness, words):
    rng, scores = np.random.default_rng(0), Scores.none(12)
    margin = rng.normal(0, 2.5, 6000)
    chances = [norm.cdf(sharpness * margin), *np.full((2, 6000), 0.5)]
    scores.add_answers(np.arange(6000) % 12, np.array(chances), margin > rng.normal(size=6000))
    assert words in summarise(square_site(PLACES), scores).verdict[1]


def test_two_sensors_are_too_few():
    with pytest.raises(isobit.InputError, match="at least 3 sensors"):
        validation.cross_validate(square_site(PLACES), Readings.of([0, 1], 0, 1))


def test_the_command_scores_every_kind_of_sensor_and_keeps_names_as_text(tmp_path):
    names = ["=<b>a</b>", *(f"s{k}" for k in range(1, 12))]
    kinds = ["threshold,0,,,", "analogue,,,,", "levels,,-1 0 1,,", "threshold,0.5,,0.2,change"] * 3
    rows = (f"{name},{x},{y},{kind}" for name, (x, y), kind in zip(names, PLACES, kinds, strict=True))
    (tmp_path / "s.csv").write_text("\n".join(["id,x,y,kind,threshold,thresholds,hysteresis,reports", *rows]))
    (tmp_path / "site.toml").write_text('step = 1\n[sensors]\nfile = "s.csv"\n[estimator]\nhorizon = 1\n')
    lines, on = ["time,sensor,value"], {}
    for step, values in enumerate(wave(41)):
        for k, value in enumerate(values):
            sent = [
                int(value > 0),
                value,
                np.digitize(value, [-1, 0, 1]),
                int(value > 0.5 - 0.2 * on.get(k, 0)),
            ]
            if k % 4 < 3 or on.get(k) != sent[3]:
                lines.append(f"{1_700_000_000 + step},{names[k]},{sent[k % 4]}")
            on[k] = sent[3]
    (tmp_path / "log.csv").write_text("\n".join(lines))

    code, output, _ = run("validate", "site.toml", "log.csv", "--out", "result.json", cwd=tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert code == 0
    assert all(word in output for word in ("inverse distance", "RMSE", "Reliability", "Verdict"))
    assert [sensor["answers"] for sensor in result["sensors"]] == [37, 5 * 37, 3 * 37, 37] * 3
    own, _, vote, _ = result["methods"]
    assert own["brier"] < vote["brier"]
    assert own["rmse"] < vote["rmse"]


def test_every_format_is_well_formed():
    site, scores = square_site(PLACES[:2]), Scores.none(2)
    scores.add_answers(np.array([0, 1]), np.array([[0.2, 0.9]] * 3), np.array([False, True]))
    summary = summarise(site, scores)
    summary.sensors[0].__dict__["id"] = "=<b>"
    files = {suffix: write(summary) for suffix, write in WRITERS.items()}
    assert len(ElementTree.fromstring(files[".svg"]).findall("{*}circle")) == 2
    assert b"=&lt;b&gt;" in files[".html"]
    assert next(csv.DictReader(files[".csv"].decode().splitlines()))["id"] == "'=<b>"
    assert files[".png"].startswith(b"\x89PNG")
    assert files[".pdf"].startswith(b"%PDF")
