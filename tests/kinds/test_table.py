import numpy as np
import pytest
from typer.testing import CliRunner

from isobit.cli import app
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING

MIXED = """id,x,y,threshold,kind,thresholds,hysteresis
        bit,1,1,3,,,0.5
        probe,2,1,,analogue,,
        bar,3,1,,Levels,1 2.5 4,"""
PLAIN = "id,x,y,threshold{}\na,1,1,2{}\nb,3,1,4{}"


def test_each_kind_takes_its_own_values(site_of):
    sensors = site_of(MIXED).sensors
    assert sensors.kind == ("threshold", "analogue", "levels")
    assert sensors.all_thresholds.tolist() == [3, 1, 2.5, 4]
    taken = [
        (0, "on", 1),
        (0, False, 0),
        (1, -1, -1),
        (1, "−2,5", -2.5),
        (1, "unavailable", MISSING),
        (2, "3", 3),
    ]
    assert [sensors.parse_value(row, sent) for row, sent, _ in taken] == [value for *_, value in taken]
    for row, sent in [
        (0, 2),
        (1, "on"),
        (1, True),
        (1, "1,234"),
        (1, np.inf),
        (1, 10**400),
        (2, 4),
        (2, 1.5),
    ]:
        with pytest.raises(ValueError, match="is not"):
            sensors.parse_value(row, sent)


def test_a_table_without_bits_needs_no_threshold_column(site_of):
    assert not site_of("id,x,y\na,1,1\nb,3,1", {"kind": "analogue"}, field=None).sensors.is_bit.any()
    site = site_of("id;x;y;kind;thresholds\na;1;1;levels;1,5 2,5\nb;3;1;analog;", field=None)
    assert site.sensors.levels == ((1.5, 2.5), ())


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("kind", "thermostat", "analogue"),
        ("hysteresis", "yes", "no"),
        ("hysteresis", "-1", "2"),
        ("thresholds", "see the manual", ""),
        ("from", "Acme", "Bosch"),
        ("until", "2031", "2029"),
        ("until", "next audit", ""),
    ],
)
def test_other_content_under_a_known_heading_is_left_out_with_a_notice(site_of, column, first, second):
    site = site_of(PLAIN.format(f",{column}", f",{first}", f",{second}"), step=60)
    assert site.fingerprint == site_of(PLAIN.format("", "", ""), step=60).fingerprint
    assert [notice for notice in site.notices if f"{column!r} is not used" in notice]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,x,y,threshold,kind\na,1,1,,analouge", "row 2: kind: 'analouge' is not one of"),
        ("id,x,y,threshold,kind\na,1,1,,threshold", "row 2: threshold is missing for 'a'"),
        ("id,x,y,kind\na,1,1,levels", "has no thresholds column"),
        ("id,x,y,kind,thresholds\na,1,1,levels,3 2", "row 2: thresholds: '3 2' is not rising"),
        ('id,x,y,kind,thresholds\na,1,1,levels,"1,2"', "one number or two"),
        ("id,x,y,threshold,from,until\na,1,1,2,,9\na,2,1,2,5,", "row 3: id 'a' is also in row 2"),
        ("id,x,y,threshold,from\na,1,1,2,\na,2,1,2,", "row 3: id 'a' is also in row 2"),
        ("id,x,y,threshold,from\na,1,1,2,\na,2,1,2,soon", "row 3: from: "),
        ("id,x,y,threshold,from,until\na,1,1,2,9,5", "row 2: until is before from"),
        ("id,x,y,threshold,from\na,1,1,2,\na,20,1,2,5", "far outside the domain"),
    ],
)
def test_a_bad_row_is_named(site_of, table, message):
    with pytest.raises(InputError, match=message):
        site_of(table)


def test_rows_apply_from_their_start_to_just_before_their_end(site_of):
    sensors = site_of(
        "id,x,y,threshold,from,until\na,1,1,7,20,30\nb,3,1,4,,\na,1,1,5,,\na,1,1,6,10,15"
    ).sensors
    times = np.array([-1e9, 9.9, 10, 15, 20, 30])
    span = sensors.span_at(np.zeros(6, int), times)
    assert [sensors.spans.threshold[row] if row >= 0 else None for row in span] == [5, 5, 6, None, 7, None]
    assert sensors.ids == ("a", "b") and sensors.at(17).threshold.tolist() == [6, 4]


def test_a_later_row_changes_neither_the_mesh_nor_the_scales(site_of):
    table = "id,x,y,threshold,from\na,0,0,2,\nb,4,0,4,\nc,2,3,3,"
    before, after, wider = (
        site_of(table + more, domain=None, field=None)
        for more in ("", "\nd,2,1,40,9\na,1,1,2,5", "\nd,30,1,4,9")
    )
    assert np.array_equal(before.mesh.nodes, after.mesh.nodes) and before.scales == after.scales
    assert wider.mesh.nodes[:, 0].max() > 30


@pytest.mark.parametrize("method", ["standard", "fast"])
def test_the_papers_methods_say_what_they_do_not_take(site_of, method):
    for table, message in (
        (MIXED, "is of kind analogue"),
        ("id,x,y,threshold,from\na,1,1,2,\na,2,1,2,5", "moves"),
    ):
        with pytest.raises(InputError, match=f"{message}, but the method '{method}' takes only bits"):
            site_of(table, estimator={"method": method})


def test_check_names_the_columns_that_are_not_used(site_of, tmp_path):
    site_of("id,x,y,threshold,kind,battery,Room name\na,1,1,2,,80,hall\nb,3,1,,analogue,70,loft")
    result = CliRunner().invoke(
        app, ["check", str(tmp_path / "site.toml"), "--plot", str(tmp_path / "a.png")]
    )
    assert result.exit_code == 0, result.output
    assert "not used: 'battery', 'Room name'" in result.output and "1 threshold, 1 analogue" in result.output
    assert "nan" not in result.output
