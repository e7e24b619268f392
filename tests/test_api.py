"""The public Python API, and the examples on its docs page."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import isobit

ROOT = Path(__file__).parents[1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "site.toml").write_text('step = 10\n[domain]\nmesh_size = 1\n[sensors]\nfile = "s.csv"\n')
    (tmp_path / "s.csv").write_text("id,x,y,threshold\n001,0,0,1\nb,3,0,2\nc,0,3,3\n")
    (tmp_path / "log.csv").write_text("time,sensor,value\n1700000010,001,1\n1700000010,b,0\n1700000030,c,0\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_docs_examples_run_and_name_everything(folder):
    page, names = (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert names["later"].time == names["field"].time + 3600
    assert names["latest"] == pytest.approx(names["whole"].states[-1], abs=0.05)
    assert [name for name in isobit.__all__ if name not in page or not getattr(isobit, name)] == []


def test_step_by_step_with_a_restart_equals_the_log(folder):
    site = isobit.Site("site.toml")
    first, second = isobit.Estimator(site), isobit.Estimator(site)
    assert first.add("001", True, 1700000010)
    assert first.add("b", "off", datetime.fromtimestamp(1700000010, UTC))
    fields = first.advance(1700000025)
    np.savez("state.npz", **first.state())
    second.restore(np.load("state.npz"))
    assert second.add("c", np.int8(0), "2023-11-14T22:13:50Z")
    assert not second.add("c", 1, 1600000000)
    for live, offline in zip(
        fields + second.advance(1700000030), isobit.estimate(site, "log.csv"), strict=True
    ):
        assert (live.time, live.status) == (offline.time, offline.status)
        assert live.mean == pytest.approx(offline.mean)


def test_what_a_field_answers(folder):
    site = isobit.Site("site.toml")
    field = next(isobit.estimate(site, "log.csv"))
    mean, sd = field.at([[0, 0], site.nodes[3]])
    assert (mean[1], sd[1]) == pytest.approx((field.mean[3], field.sd[3]))
    assert field.next_threshold["001"] == pytest.approx(mean[0], abs=sd[0] / 10)
    assert field.status == {"001": "ok", "b": "ok", "c": "silent"}
    assert field.exceedance(1.5) == pytest.approx(norm.sf(1.5, field.mean, field.sd))
    with pytest.raises(isobit.InputError, match="outside the domain"):
        field.at([[50, 50]])


@pytest.mark.parametrize(
    ("reading", "message"), [(("x", 1, 0), "no sensor 'x'"), (("b", 7, 0), "'b'"), (("b", 1, "noon"), "noon")]
)
def test_a_bad_reading_is_named(folder, reading, message):
    with pytest.raises(isobit.InputError, match=message):
        isobit.Estimator(isobit.Site("site.toml")).add(*reading)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("mesh_size", "meshsize"), "domain: unknown key 'meshsize'; did you mean 'mesh_size'"),
        (("step = 10", ""), "step: is required"),
        (("step = 10", 'step = "10 parsecs"'), "step: '10 parsecs' is not a duration"),
        (("mesh_size = 1", 'mesh_size = "1"'), "domain.mesh_size: .*no quotes"),
        (("step = 10", 'step = 10\nname = "a/b"'), "name: .*no slash"),
        (("s.csv", "C:\\Users\\s.csv"), "forward slashes"),
        (("s.csv", "gone.csv"), "gone.csv"),
    ],
)
def test_a_mistake_in_the_site_file_is_named(folder, change, message):
    (folder / "site.toml").write_text((folder / "site.toml").read_text().replace(*change))
    with pytest.raises(isobit.InputError, match=f"site.toml.*{message}"):
        isobit.Site("site.toml")


def test_a_row_from_an_unset_clock_is_left_out_with_a_notice(folder):
    site = isobit.Site("site.toml")
    clean = [field.mean for field in isobit.estimate(site, "log.csv")]
    with (folder / "log.csv").open("a") as file:
        file.write("5,b,1\n4100000000,c,1\n")
    with pytest.warns(UserWarning, match=r"2 readings dated over ten years from the rest: row 5 \(1970"):
        assert np.array_equal([field.mean for field in isobit.estimate(site, "log.csv")], clean)


def test_one_shared_threshold_takes_its_scale_from_initial_sd_if_there_is_one(folder):
    (folder / "s.csv").write_text("id,x,y,threshold\n001,0,0,800\nb,3,0,800\nc,0,3,800\n")
    assert next(isobit.estimate(isobit.Site("site.toml"), "log.csv")).model["scale_known"] is False
    with (folder / "site.toml").open("a") as file:
        file.write("[field]\ninitial_sd = 200\n")
    levels = next(isobit.estimate(isobit.Site("site.toml"), "log.csv")).next_threshold
    assert levels["001"] > 820 > 780 > levels["b"]
