"""The published accuracy figures rest on these parts of the benchmarks."""

import gzip

import numpy as np

from benchmarks.designs import Split
from benchmarks.left_out import choices
from benchmarks.stations import mountains, read_stations


def test_a_record_with_gaps_keeps_its_step(tmp_path):
    (tmp_path / "stations.csv").write_text("id,x,y\n007,0,0\nb,1,0\n")
    rows = "".join(f"2020-01-01T0{hour}:00:00Z,007,{hour}\n" for hour in (0, 1, 2, 5))
    (tmp_path / "analogue.csv.gz").write_bytes(gzip.compress(f"time,id,value\n{rows}".encode()))
    stations = read_stations(tmp_path)
    assert stations.step == 3600
    np.testing.assert_array_equal(stations.values[:, 0], [0, 1, 2, np.nan, np.nan, 5])


def test_a_split_scores_only_hidden_stations_after_the_first_third():
    case = Split(mountains(20, 30), 0).spread()
    assert (len(case.points), len(set(case.points.ids) | set(case.site.sensors.ids))) == (5, 20)
    assert np.flatnonzero(case.scored).tolist() == list(range(10, 30))


def test_a_network_has_no_say_in_its_own_constant():
    ratios = np.array([[1.0, 1.0, 1.0], [0.5, 1.1, 1.1]])
    assert choices(np.dstack([ratios, np.full_like(ratios, 0.9)])).tolist() == [0, 1, 1]
