"""The kinds of log that people have reported, each against its clean twin."""

import pytest

from isobit.estimator.errors import InputError
from tests.commands import run
from tests.tables.orchard import CHANGES, INPUTS, entries, read, rows_of, twin


@pytest.mark.parametrize(
    "path",
    [
        "influx-blocks/log.csv",
        "influx-v1-tags/log.csv",
        "header-reordered/log.csv",
        "zone-in-heading/log.csv",
        "zone-in-heading/suffix.csv",
        "zone-in-heading/short-name.csv",
        "toa5-minus-one/log.dat",
        "file-per-sensor/logs",
        "file-per-sensor/logs.zip",
        "nested-json/log.jsonl",
        "r-row-names/log.csv",
        "r-row-names/spaces.txt",
        "grafana-series/log.csv",
        "thingsboard/widget.csv",
    ],
)
def test_read_as_the_twin_with_no_setting_and_no_notice(path):
    log = read(path)
    assert (entries(log), log.notices, log.rejected) == (twin(), (), ())


@pytest.mark.parametrize(
    ("path", "clean"),
    [
        ("header-grows/log.csv", "header-grows/twin.csv"),
        ("file-per-sensor/ash.csv.gz", "file-per-sensor/logs/ash.csv"),
        ("thingsboard/ash.json", "file-per-sensor/logs/ash.csv"),
        ("ha-minimal-response/log.json", "site/changes.csv"),
    ],
)
def test_read_as_another_twin(path, clean):
    log = read(path)
    assert (entries(log), log.rejected) == (twin(rows_of(clean)), ())


@pytest.mark.parametrize(
    ("path", "notice"),
    [
        ("influx-fields/log.csv", "left out 48 values of 2 other fields: 'battery' (24), 'linkquality' (24)"),
        ("clock-2036/log.csv", "row 14 (2036-02-07T06:28:16Z), row 15 (2036-02-07T06:28:46Z)"),
    ],
)
def test_what_is_left_out_is_named(path, notice):
    log = read(path)
    assert entries(log) == twin()
    assert [notice in told for told in log.notices] == [True]


@pytest.mark.parametrize(
    ("path", "message", "keys"),
    [
        ("status-column/log.csv", r"'status', 'alarm'.*\[tables\] value_column", 'value_column = "alarm"'),
        (
            "status-column/with-state.csv",
            r"'state' holds 'closed' and 'open'.*ones = \[\"open\"\]",
            'ones = ["open"]',
        ),
        ("two-bit-columns/log.csv", r"'warm', 'tamper'.*\[tables\] value_column", 'value_column = "warm"'),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(path, message, keys):
    with pytest.raises(InputError, match=message):
        read(path)
    assert entries(read(path, keys)) == twin()


def test_intervals():
    with pytest.raises(InputError, match=r"'End time'.*\[tables\] interval_end = \"zero\""):
        read("intervals/log.tsv", reports="change")
    log = read("intervals/log.tsv", 'interval_end = "zero"', reports="change")
    assert (entries(log), log.notices) == (twin(CHANGES), ())


def test_measurements_are_refused_with_advice():
    with pytest.raises(InputError, match=r'hold measurements, not bits.*kind = "analogue"'):
        read("purpleair/20261117.csv")


def test_check_shows_how_a_log_was_understood():
    code, output, errors = run("check", "site/site.toml", "influx-fields/log.csv", cwd=INPUTS)
    lines = [" ".join(line.split()) for line in output.splitlines()]
    assert code == 0
    assert "# 77 rows: 24 read, 48 other fields, 3 title, 1 header, 1 empty" in lines
    assert {"# '_field' field", "# '_value' value", "# '_measurement' not used: never changes"} <= set(lines)
    assert "# 'ash' 6 4 × 1, 2 × 0 2026-11-17T08:03:00Z 2026-11-17T08:53:00Z" in lines
    assert "other fields" in errors
