"""Readings with a wild threshold, and a backlog that comes too late for the live map."""

import asyncio
import csv
import json

import numpy as np
import pytest

import isobit
from isobit.estimator import frames
from isobit.estimator.readings import Readings
from isobit.service.ingest.entry import Entry
from isobit.service.store.base import NEVER
from isobit.service.store.sqlite import open_sqlite
from tests.commands import run
from tests.forked import serving
from tests.service.helpers import assert_published, at, bits, exchange, offline, post, reading, run_steps
from tests.serving import write_site

WILD = [(65535, 1), (-9999, 0), (9e299, 1), (-1e12, 0), (999, 1)]
"""Each with the bit that would drag the field there."""


def test_a_wild_threshold_is_refused_over_the_network_and_a_far_one_is_not(local_room):
    api, ids = local_room.api, ["s2"]
    run_steps(api, range(3))
    with local_room.ws("/feed") as feed:
        for level, value in WILD:
            table = f"time,sensor,value,threshold\n{at(3)},s2,{value},{level}\n"
            for reply in (
                post(api, reading(3, "s2", value, threshold=level)),
                api.post("/readings", content=table).json(),
                exchange(feed, frames.encode(Readings.of(0, at(3), value, level), ids)),
            ):
                [refusal] = reply["rejected"]
                assert "threshold" in refusal["reason"] and "stored" not in refusal
    run_steps(api, range(3, 6))
    assert_published(api, offline(local_room.file, bits(*range(6))))
    assert post(api, reading(6, "s2", 0, threshold=150))["accepted"] == 1


def test_a_wild_threshold_is_left_out_of_a_file_of_python_and_of_a_log_already_stored(tmp_path):
    file, good = write_site(tmp_path), bits(*range(8))
    wild = [reading(step, "s2", value, threshold=level) for step, (level, value) in enumerate(WILD)]
    expected, site = offline(file, good), isobit.Site(file)

    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, good + wild)))
    with pytest.warns(UserWarning, match="left out .*threshold"):
        np.testing.assert_allclose(
            list(isobit.estimate(site, tmp_path / "log.jsonl"))[-1].mean, expected[-1].mean
        )

    estimator = isobit.Estimator(site)
    assert [estimator.add(**each) for each in good + wild] == [True] * len(good) + [False] * len(wild)
    np.testing.assert_allclose(estimator.advance(at(7))[-1].mean, expected[-1].mean)

    async def store_unchecked():
        rows = [(int(r["sensor"][1]), r["time"], r["value"], r.get("threshold", np.nan)) for r in good + wild]
        entry = Entry(Readings.of(*zip(*rows, strict=True)), site.sensors, [(len(rows), at(7))])
        with open_sqlite(tmp_path / "store") as store:
            await (await store.site("room")).append(entry.to_record(), NEVER)

    asyncio.run(store_unchecked())
    with serving(file, "--clock", "data", "--data", tmp_path / "store") as service:
        assert_published(service.api, expected)


def test_a_backlog_is_marked_as_stored_and_reaches_the_report_and_hindsight(tmp_path):
    file = write_site(tmp_path, alert=[{"name": "high", "above": 7, "of": "mean"}])
    backlog = [reading(step, f"s{n}") for step in range(5, 45) for n in range(6)]
    on_time = bits(*range(5), *range(45, 55))
    (tmp_path / "whole.jsonl").write_text("\n".join(map(json.dumps, on_time + backlog)))
    with serving(file, "--clock", "data", "--data", tmp_path / "store") as service:
        run_steps(service.api, [*range(5), *range(45, 55)])
        reply = post(service.api, [*backlog, reading(5, "nobody")])
        assert reply["stored_late"] == len(backlog)
        assert [each.get("stored", False) for each in reply["rejected"]] == [True] * len(backlog) + [False]
        (tmp_path / "export.csv").write_bytes(service.api.get("/readings").content)

    def report(source):
        code, text, errors = run("report", file, tmp_path / source, "--to", at(54), "--out", "-")
        assert code == 0, errors
        # The alerts are those that were raised at the time.
        return [row for row in csv.reader(text.splitlines()) if row[0] != "alert"]

    assert report("store") == report("whole.jsonl")

    options = "--smooth", "--at", tmp_path / "room.csv", "--out", "-"
    smoothed = [run("estimate", file, tmp_path / log, *options)[:2] for log in ("export.csv", "whole.jsonl")]
    assert smoothed[0] == smoothed[1] and smoothed[0][0] == 0
