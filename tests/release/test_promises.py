"""Programs written against the first release keep working, and what it stored opens whole."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import isobit
from isobit.estimator.settings.site_file import Settings
from tests.release import surface
from tests.serving import serving

RECORDED = Path(__file__).with_name("recorded")
RELEASE = json.loads((RECORDED / "release.json").read_text())
HEADER, *ROWS = csv.reader((RECORDED / "log.csv").read_text().splitlines())
LATER = [
    {"sensor": sensor, "value": int(bit), "time": int(time)}
    for time, *bits in ROWS[260:]
    for sensor, bit in zip(HEADER[1:], bits, strict=True)
]
"""The 40 steps that follow the saved states and the store."""


def replayed(name):
    *_, last = isobit.estimate(isobit.Site(RECORDED / f"{name}.toml"), RECORDED / "log.csv")
    return last


def is_near(mean, sd, whole):
    """Within half its own sd, as a root mean square. The state holds no readings to learn from."""
    return np.mean(((mean - whole.mean) / sd) ** 2) < 0.5**2


def holds(now, then):
    """Whether a reply has all that it had. It may have gained keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == pytest.approx(then)


def test_every_python_call_is_still_offered():
    offered = set(surface.python_calls())
    assert set(RELEASE["python"]) - offered == set()
    released = {line.partition("(")[0] for line in RELEASE["python"]}
    added = offered - set(RELEASE["python"])
    assert [line for line in added if line.partition("(")[0] in released and "=" not in line] == []


def test_every_flag_and_site_key_is_still_offered():
    assert set(RELEASE["flags"]) - set(surface.flags()) == set()
    assert set(RELEASE["keys"]) - set(surface.keys(Settings.model_json_schema())) == set()


@pytest.mark.parametrize("name", RELEASE["last"])
def test_a_saved_state_carries_on(name):
    estimator = isobit.Estimator(isobit.Site(RECORDED / f"{name}.toml"))
    estimator.restore(np.load(RECORDED / f"{name}.npz"))
    for reading in LATER[1:]:
        assert estimator.add(**reading)
    fields = estimator.advance(LATER[-1]["time"])
    assert len(fields) == 40
    assert fields[0].status["s0"] == "ok"
    if fields[-1].sd is None:
        assert fields[-1].mean == pytest.approx(RELEASE["last"][name], abs=1e-4)
    else:
        assert is_near(fields[-1].mean, fields[-1].sd, replayed(name))


def test_a_state_from_a_later_version_is_refused():
    estimator = isobit.Estimator(isobit.Site(RECORDED / "fast.toml"))
    with pytest.raises(isobit.InputError, match="later version"):
        estimator.restore(estimator.state() | {"version": np.array(10**6)})


def test_a_store_answers_as_it_did_and_goes_on_from_its_checkpoint(tmp_path):
    store = shutil.copytree(RECORDED / "store", tmp_path / "store")
    with serving(RECORDED / "plain.toml", "--clock", "data", "--data", store) as service:
        assert set(RELEASE["routes"]) - set(surface.routes(service.root.get("/openapi.json").json())) == set()
        for query, reply in RELEASE["replies"].items():
            now = service.root.get(f"/v1/sites/plain{query}").json()
            if "exports" in reply:
                now["exports"] = [suffix for suffix in reply["exports"] if suffix in now["exports"]]
            assert holds(now, reply), query
        assert service.api.get("/readings").text == RELEASE["log"]
        assert service.api.post("/readings", json=LATER).json()["accepted"] == len(LATER)
        service.api.post("/advance", json={"time": LATER[-1]["time"]}).raise_for_status()
        field = service.api.get("/field").json()
        assert is_near(field["mean"], field["sd"], replayed("plain"))
        assert "estimating again" not in service.log()
