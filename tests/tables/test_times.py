from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.estimator.tables import parse_time

PARIS = ZoneInfo("Europe/Paris")
CLOCKS_GO_BACK = 1792890000  # 2026-10-25T01:00:00Z


def log_of(*times, heading="time"):
    return f"{heading};sensor;value\n" + "".join(f"{time};a;1\n" for time in times)


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T21:30:00Z",
        "2026-03-14t21:30:00.000000000z",
        "2026-03-15T03:00:00+05:30",
        "2026-03-14 17:30:00 -0400",
        "2026-03-14 22:30:00+01",
        "2026-03-14 21:30:00 UTC",
        "2026-03-14 22:30 CET",
        "2026-03-14 22:30",
        "2026/3/14 10:30 pm",
        "2026-03-14 10:30:00 PM",
        "2026-03-14 22.30.00",
        "20260314T213000Z",
        "20260314223000",
        "202603142230",
        "14/03/2026 22:30",
        "3/14/26, 10:30:00\u202fPM",
        "14.03.26 22:30:00,000",
        "14-Mar-26 22:30",
        "March 14, 2026 10:30 p.m.",
        "Sat, 14 Mar 2026 21:30:00 GMT",
        "1773523800",
        "1773523800,0",
        "1773523800000",
        "1773523800000000000",
        "1.7735238e9",
    ],
)
def test_spellings_of_one_moment(files, text):
    assert files.log(log_of(text), timezone="Europe/Paris").readings.time.tolist() == [1773523800]


def test_ten_digits_are_unix_seconds_unless_a_whole_day_reads_as_hours(files):
    assert files.log(log_of(1901011200)).readings.time.tolist() == [1901011200]
    assert (
        files.log(log_of(*range(2014010100, 2014010124))).readings.time[1]
        == files.unix("2014-01-01T01:00")[0]
    )


def test_midnight_and_noon(files):
    log = files.log(log_of("1/13/2026 12:05 AM", "1/13/2026 12:05 PM", "1/13/2026 24:00", "1/13/2026"))
    expected = files.unix("2026-01-13T00:05", "2026-01-13T12:05", "2026-01-14T00:00", "2026-01-13T00:00")
    assert log.readings.time.tolist() == expected


@pytest.mark.parametrize(
    ("heading", "hour"), [("Time (UTC)", 12), ("time_utc", 12), ("Date Time, GMT-02:00", 14)]
)
def test_a_zone_in_the_heading_beats_the_sites(files, heading, hour):
    log = files.log(log_of("2026-01-01 12:00", heading=heading), timezone="Asia/Tokyo")
    assert log.readings.time.tolist() == files.unix(f"2026-01-01T{hour}:00")


@pytest.mark.parametrize(
    ("times", "key", "choice", "first"),
    [
        (["03/04/2026 10:00", "03/05/2026 10:00"], "date_order", "dmy", "2026-04-03T10:00"),
        (["03/04/2026 10:00 AM"], "date_order", "mdy", "2026-03-04T10:00"),
        (["14-01-20 10:00", "14-01-21 10:00"], "date_order", "ymd", "2014-01-20T10:00"),
        (["13/04/2026", "04/14/2026"], "date_order", "dmy", "2026-04-13T00:00"),
        (["46095,895833"], "time_unit", "days", "2026-03-14T21:30"),
        (["46095"], "time_unit", "s", "1970-01-01T12:48:15"),
    ],
)
def test_ambiguity_names_the_setting_that_settles_it(files, times, key, choice, first):
    with pytest.raises(InputError, match=rf'row \d: .*\[tables\] {key} = .*"{choice}"'):
        files.log(log_of(*times))
    assert files.log(log_of(*times), tables={key: choice}).readings.time[0] == files.unix(first)[0]


@pytest.mark.parametrize(
    ("times", "first"),
    [
        (["03/04/2026", "13/04/2026"], "2026-04-03"),
        (["03/04/2026", "03/14/2026"], "2026-03-04"),
        (["01/01/2026"], "2026-01-01"),
        (["03.04.2026"], "2026-04-03"),
    ],
)
def test_the_column_settles_the_date_order(files, times, first):
    assert files.log(log_of(*times)).readings.time[0] == files.unix(f"{first}T00:00")[0]


@pytest.mark.parametrize(
    "text",
    [
        "2026-02-30",
        "2026-01-01 25:00",
        "2026-01-01 10.30",
        "10:30",
        "2026-01-01 10:00 XYZ",
        "1.77352E+12",
        "nan",
        "",
    ],
)
def test_bad_time_loses_only_its_row(files, text):
    log = files.log(log_of("2026-01-01T00:00:00Z", text))
    assert ([row for row, _ in log.rejected], len(log.readings)) == ([3], 1)


def local_log(rows):
    lines = [f"{datetime.fromtimestamp(time, PARIS):%Y-%m-%d %H:%M:%S},{name},1" for time, name in rows]
    return "\n".join(["time,sensor,value", *lines])


@pytest.mark.parametrize("step", [600, 1800, 3600])
@pytest.mark.parametrize("order", ["by time", "newest first", "by sensor", "doubled"])
def test_local_time_as_the_clocks_go_back(files, step, order):
    rows = [
        (time, name) for time in range(CLOCKS_GO_BACK - 10800, CLOCKS_GO_BACK + 10800, step) for name in "ab"
    ]
    rows = {"newest first": rows[::-1], "by sensor": rows[::2] + rows[1::2], "doubled": sorted(rows * 2)}.get(
        order, rows
    )
    log = files.log(local_log(rows), "ab", timezone="Europe/Paris")
    assert log.readings.time.tolist() == [time for time, _ in rows]


def test_one_sensors_step_back_places_the_others(files):
    rows = [
        (CLOCKS_GO_BACK + offset, name) for offset, name in [(-900, "a"), (-300, "b"), (60, "a"), (90, "c")]
    ]
    assert files.log(local_log(rows), "abc", timezone="Europe/Paris").readings.time.tolist() == [
        t for t, _ in rows
    ]


@pytest.mark.parametrize("direction", [1, -1])
def test_hourly_sensors_that_miss_one_pass_are_placed_by_their_neighbours(files, direction):
    heard = {-7200: "abcd", -3600: "abd", 0: "acd", 3600: "abcd"}
    rows = [(CLOCKS_GO_BACK + offset, name) for offset, names in heard.items() for name in names][::direction]
    log = files.log(local_log(rows), "abcd", timezone="Europe/Paris")
    assert log.readings.time.tolist() == [time for time, _ in rows]


def test_repeated_hour_is_not_guessed_from_shuffled_rows(files):
    times = np.random.default_rng(0).permutation(np.arange(-12, 12) * 600 + CLOCKS_GO_BACK).tolist()
    log = files.log(local_log([(time, "a") for time in times]), timezone="Europe/Paris")
    assert log.readings.time.tolist() == [time for time in times if not -3600 <= time - CLOCKS_GO_BACK < 3600]
    assert len(log.rejected) == 12
    assert "occurs twice" in log.notices[0]


def test_skipped_hour_is_reported(files):
    log = files.log(
        log_of("2026-03-29 01:30", "2026-03-29 02:30", "2026-03-29 03:30"), timezone="Europe/Paris"
    )
    assert log.readings.time.tolist() == files.unix("2026-03-29T00:30", "2026-03-29T01:30")
    assert "is skipped" in log.rejected[0][1]


def test_one_time_on_its_own():
    for value in (1773523800, 1773523800.0, " 1773523800", "2026-03-14T21:30:00Z", "2026-03-14 22:30"):
        assert parse_time(value, "Europe/Paris") == 1773523800
    assert parse_time(1773523800000, "UTC", any_unit=True) == 1773523800


@pytest.mark.parametrize(
    "value",
    [
        1773523800000,
        10**400,
        float("nan"),
        float("inf"),
        True,
        None,
        "03/04/2026",
        "2026-10-25 02:30",
        "0001-01-01",
    ],
)
def test_one_time_is_never_guessed(value):
    with pytest.raises(ValueError, match=r"^time "):
        parse_time(value, "Europe/Paris")


def test_a_footer_does_not_turn_dates_in_digits_into_unix_times(files):
    log = files.log(log_of("20260314213000", "20260314214000", "End of report"))
    assert log.readings.time.tolist() == files.unix("2026-03-14T21:30", "2026-03-14T21:40")
