"""The figures of a report, and its two files."""

import csv
import io
import re
from datetime import datetime
from functools import cache
from html.parser import HTMLParser
from math import nan

import numpy as np
import pytest

from isobit.estimator.report.compile import compile_report
from isobit.estimator.report.page import write_page
from isobit.estimator.report.spans import Span, gaps, integrate, local_days
from isobit.estimator.report.table import write_table
from tests.alerts.cold_store import STEP, TOO_WARM, changes_for, cold_store, readings_of, room

COLD, FAILED = [4, 4], [4, 12]
LOG = [COLD] * 24 + [FAILED] * 24 + [COLD] * 12 + [[nan, nan]] * 6 + [COLD] * 6 + [[nan, 4]] * 24
"""From midnight UTC. The failure lasts from 02:00 to 04:00, and in São Paulo the day turns at 03:00."""
ODD_NAME = '=1+1 <img src=x onerror="alert(1)">, &amp;'


def store():
    zones = [room(0), room(1) | {"name": ODD_NAME}]
    return cold_store(TOO_WARM, rooms=2, zone=zones, timezone="America/Sao_Paulo")


@cache
def report():
    return compile_report(site := store(), readings_of(site, LOG))


def records(kind, of=None):
    rows = csv.DictReader(io.StringIO(write_table(of or report()).decode()))
    return [row for row in rows if row["record"] == kind]


def test_the_time_beyond_a_limit_is_near_the_truth_and_bounded():
    quiet, failed = records("total")
    assert float(failed["hours"]) == pytest.approx(2.3, abs=0.4), "two, and some doubt of the hours after"
    assert float(failed["hours_low"]) <= 2.2 and float(failed["hours_high"]) >= 2.5
    assert float(failed["hours_unknown"]) == pytest.approx(0.5)
    assert float(quiet["hours_low"]) == 0 and float(quiet["hours"]) < 1
    assert float(quiet["hours_high"]) >= float(quiet["hours_unknown"]) == pytest.approx(2.5)


def test_days_follow_the_sites_time_zone():
    days = records("day")[2:]
    assert [day["day"] for day in days] == ["1969-12-31", "1970-01-01"]
    assert [float(day["hours"]) for day in days] == pytest.approx([1, 1.3], abs=0.35)


def test_a_day_is_as_long_as_the_clocks_make_it():
    start = datetime.fromisoformat("2024-03-30T00:00+01:00").timestamp()
    days, edges = local_days(Span(start, start + 71 * 3600), "Europe/Paris")
    assert [str(day) for day in days] == ["2024-03-30", "2024-03-31", "2024-04-01"]
    steps = start + 3600 * np.array([[0.0, 24], [24, 48]])
    assert integrate(steps, np.array([1, 0.5]), edges) / 3600 == pytest.approx([24, 11.5, 0.5])


def test_gaps_and_sensors_are_accounted_for():
    assert [(gap["zone"], gap["since"][11:16], float(gap["hours"])) for gap in records("gap")[:3]] == [
        ("", "02:00", 0.5),
        ("room-0", "02:00", 0.5),
        ("room-0", "03:00", 2),
    ]
    dead, *_, working = records("sensor")
    assert (dead["state"], dead["readings"], float(dead["hours_silent"])) == ("silent", "66", 2.5)
    assert (working["state"], working["readings"], float(working["hours_ok"])) == ("ok", "90", 7.5)


def test_a_slow_reporter_leaves_no_gaps_and_a_period_with_no_readings_is_one():
    assert gaps(np.arange(0.0, 100, 10), 1, Span(0, 100)) == []
    assert gaps(np.array([51.0, 52, 53]), 1, Span(0, 100)) == [(0, 51), (54, 100)]
    site = store()
    later = compile_report(site, readings_of(site, LOG[:3]), start=-7200, end=-3600)
    assert [float(row["hours_unknown"]) for row in records("total", later)] == [1, 1]
    assert b"No data" in write_page(later)


def test_late_readings_count_for_the_figures_but_not_for_the_alerts():
    site = store()
    readings = readings_of(site, LOG[:60])
    assert report().alerts == changes_for(site, LOG)[1:]
    during = (readings.time >= 24 * STEP) & (readings.time < 35 * STEP)
    late = compile_report(site, readings, np.where(during, 59 * STEP, readings.time))
    assert float(records("total", late)[1]["hours"]) == pytest.approx(2, abs=0.4)
    assert [alert.since >= 35 * STEP for alert in late.alerts] == [True]


def test_names_stay_text():
    assert records("total")[1]["zone"] == f"'{ODD_NAME}"
    page, tags, texts = write_page(report()).decode(), set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(page)
    assert ODD_NAME in texts and "svg" in tags
    assert not tags & {"img", "script", "link"} and not re.search(r"https?:|url\(", page)
