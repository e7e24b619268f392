import csv
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.large_site import write_large_site
from benchmarks.placement import compare
from isobit.estimator.analysis.placement.plan import propose
from isobit.estimator.analysis.placement.scenarios import draw_scenarios
from isobit.estimator.analysis.placement.variance_reduction import (
    Network,
    _filter,
    _information,
    _squared_errors,
    variance_reduction,
)
from isobit.estimator.site.site import load_site
from isobit.sensor_sim.l_shape import l_shape
from tests.commands import run

SQUARE = "[domain]\npolygon = [[0, 0], [4, 0], [4, 4], [0, 4]]\nmesh_size = 0.5\n"


def write(folder, sensors, rest=""):
    (folder / "sensors.csv").write_text(sensors)
    (folder / "site.toml").write_text(f'step = "10s"\n[sensors]\nfile = "sensors.csv"\n{rest}')
    return folder / "site.toml"


def test_a_bits_weight_is_its_fisher_information():
    margin = np.linspace(-5, 5, 41)
    exact = norm.pdf(margin) ** 2 / (norm.cdf(margin) * norm.sf(margin))
    assert 4 * _information(2 * margin, np.zeros((41, 1)), np.array(4.0)) == pytest.approx(
        exact, abs=0.02 * exact.max()
    )


def test_levels_weigh_about_their_fisher_information_and_a_number_all_of_it():
    values, levels = np.linspace(-5, 5, 41), np.array([-np.inf, -2, 0, 1.5, np.inf])
    margins = levels - values[:, None]
    exact = (np.diff(norm.pdf(margins)) ** 2 / np.diff(norm.cdf(margins))).sum(axis=1)
    assert _information(values, np.tile(levels[1:], (41, 1)), np.array(1.0)) == pytest.approx(exact, abs=0.06)
    assert _information(values, np.full((41, 2), np.inf), np.array(4.0)) == pytest.approx(1 / 4)


def test_a_weak_sensors_worth_is_the_share_of_the_filters_error_that_it_saves():
    site = l_shape(0, 6, field={"wind": (0.005, 0)})
    scenarios, noise = draw_scenarios(site, site.sensor_weights, 16), 1e5

    def network(count):
        return Network(np.arange(count), np.arange(count), np.full((count, 1), 15.0), np.full(count, noise))

    def error(count):
        return _squared_errors(_filter(scenarios, network(count))[0])

    predicted = variance_reduction(scenarios, network(5), np.full((1, 6, 1), 15.0), noise)[0, 5]
    assert predicted == pytest.approx((1 - error(6) / error(5)).sum(), rel=0.03)


def test_placed_sensors_beat_random_ones():
    placed, random = compare("nominal", runs=2)
    assert placed < 0.8 * random


def test_sensors_go_where_there_are_none(tmp_path):
    west = [f"s{k},{0.2 + k % 4 * 0.4},{0.2 + k // 4 * 0.4},{10 + k * 7 % 10}" for k in range(40)]
    site = load_site(write(tmp_path, "\n".join(["id,x,y,threshold", *west]), SQUARE))
    new = propose(site, 4)
    assert (new.coordinates[:, 0] > 2).all()
    assert ((new.threshold > 9) & (new.threshold < 20)).all()


def test_thresholds_follow_a_boundary_series(tmp_path):
    (tmp_path / "inlet.csv").write_text("time,value\n2026-01-01T00:00Z,100\n2026-01-02T00:00Z,200\n")
    physics = '[[boundary]]\nline = [[0, 0], [4, 0]]\nvalue = "inlet.csv"\n'
    physics += "[field]\ndiffusivity = 0.05\ninitial = 100\ninitial_sd = 5\n"
    new = propose(load_site(write(tmp_path, "id,x,y,threshold\na,1,1,100", SQUARE + physics)), 6)
    assert 90 < new.threshold.min() < 140 < 160 < new.threshold.max() < 210


def test_no_threshold_is_below_the_minimum():
    site = l_shape(0, 5, (0, 4), boundary=[], field={"initial": 0, "minimum": 0, "decay_time": 100})
    assert (propose(site, 5).threshold > 0).all()


def test_a_site_that_looks_for_leaks_gets_thresholds_that_a_leak_would_reach():
    field = {"initial": 0, "initial_sd": 0.5, "decay_time": 100, "unknown_source": True}
    assert np.median(propose(l_shape(0, 5, (0, 10), boundary=[], field=field), 5).threshold) > 1


def test_many_sensors_are_added_to_a_large_network(tmp_path):
    site = load_site(write_large_site(tmp_path, nodes=1500, sensors=320))
    site = replace(site, settings=site.settings.changed(estimator={"modes": 32}))
    new = propose(site, 50)
    assert len(set(new.ids)) == len(np.unique(new.coordinates, axis=0)) == 50
    assert site.mesh.locate(new.coordinates)[1].all()


def test_the_printed_rows_extend_a_lon_lat_table(tmp_path):
    table = "id,lon,lat,threshold\nNEW1,-3,48,5\nb,-2.9,48.1,8\nnew3,-3.1,48.2,11\n"
    path = write(tmp_path, table)
    _, output, _ = run("place", path, "--add", 3)
    rows = list(csv.DictReader(io.StringIO(output)))
    assert [row["id"] for row in rows] == ["new2", "new4", "new5"]
    site = load_site(path)
    site.domain.weights([(float(row["lon"]), float(row["lat"])) for row in rows])
    assert len(load_site(write(tmp_path, table + output.split("\n", 1)[1])).sensors) == 6


def test_the_sites_own_table_is_not_overwritten(tmp_path):
    path = write(tmp_path, "id,x,y,threshold\na,1,1,0\nb,3,3,4\n", SQUARE)
    before = shutil.copy(tmp_path / "sensors.csv", tmp_path / "before.csv")
    code, _, errors = run("place", path, "--add", 1, "--out", tmp_path / "sensors.csv")
    assert code
    assert "one of the inputs" in errors
    assert (tmp_path / "sensors.csv").read_text() == before.read_text()
