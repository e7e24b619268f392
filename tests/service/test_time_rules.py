"""Admission and estimation together, with no sockets, on random traffic."""

import numpy as np
import pytest

from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import load_site
from isobit.estimator.tracking.replay import replay
from isobit.service.ingest.admission import Group, Verdict, admit
from isobit.service.ingest.entry import Entry
from isobit.service.ingest.senders import Senders
from isobit.service.live.estimation import Estimation
from isobit.service.store.base import NEVER
from isobit.service.store.packing import pack, unpack
from tests.service.helpers import at
from tests.serving import write_site


@pytest.fixture(scope="module", params=["periodic", "change"])
def site(tmp_path_factory, request):
    sensors = {"file": "room.csv", "noise_sd": 0.3, "reports": request.param}
    return load_site(write_site(tmp_path_factory.mktemp("site"), sensors=sensors))


def traffic(seed):
    """(now, readings, advance): on time, late, too late, early, absurd, missing and resent."""
    rng, now, batches = np.random.default_rng(seed), 0.0, []
    for n in range(25):
        now += rng.exponential(0.6)
        size = rng.integers(5) if n >= seed % 5 else 0
        offsets = rng.choice([0, -1.5, -3, -9, 2, 5000], size, p=[0.6, 0.15, 0.1, 0.07, 0.05, 0.03])
        values = rng.choice([0, 1, MISSING], size, p=[0.45, 0.45, 0.1])
        readings = Readings.of(rng.integers(6, size=size), at(now + offsets - rng.random(size)), values)
        if batches and rng.random() < 0.15:
            readings = batches[rng.integers(n)][1]
        batches.append((at(now), readings, at(now) if rng.random() < 0.2 else NEVER))
    return batches


def logged(site, clock, batches):
    closed, records, verdicts, senders = NEVER, [], [], Senders(was_asked=True)
    for position, (now, readings, advance) in enumerate(batches, 1):
        ruling, entry = admit(site, clock, Group(readings, [len(readings)], [advance]), closed, now, senders)
        records.append(entry.to_record()._replace(position=position))
        closed = records[-1].closed
        verdicts.append(ruling)
    return records, np.concatenate(verdicts)


def arrivals(site, records):
    entries = [Entry.from_record(record) for record in records]
    rows = [[site.sensors.rows[entry.ids[n]] for n in entry.readings.sensor] for entry in entries]
    parts = [Readings.of(r, e.readings.time, e.readings.value) for r, e in zip(rows, entries, strict=True)]
    return Readings.join(parts), np.concatenate([entry.arrivals(site)[0] for entry in entries]) * 10.0


@pytest.mark.parametrize("seed", range(10))
def test_batches_committed_together_are_judged_as_if_sent_in_turn(site, seed):
    batches = traffic(seed)
    records, verdicts = logged(site, "data", batches)
    nows, readings, advances = zip(*batches, strict=True)
    group = Group(Readings.join(readings), list(map(len, readings)), advances)
    together, entry = admit(site, "data", group, NEVER, nows[0], Senders(was_asked=True))
    np.testing.assert_array_equal(together, verdicts)
    np.testing.assert_array_equal(arrivals(site, [entry.to_record()])[1], arrivals(site, records)[1])
    assert entry.to_record().closed == records[-1].closed


@pytest.mark.parametrize("clock", ["wall", "data"])
@pytest.mark.parametrize("seed", range(10))
def test_live_with_restarts_equals_a_replay(site, clock, seed):
    records, _ = logged(site, clock, traffic(seed))
    estimation, live = Estimation(site), {}
    for record in records:
        live |= {snapshot.step: snapshot for snapshot in estimation.apply(record)}
        if record.position % 7 == 0:
            estimation = Estimation.restored(site, unpack(pack(estimation.state())))
    readings, arrived = arrivals(site, records)
    usable = arrived - site.steps.containing(readings.time) * 10 <= 10 * site.horizon
    compared = 0
    for snapshot in replay(site, readings, arrived):
        if arrived[usable].min() <= snapshot.time <= records[-1].closed:
            np.testing.assert_allclose(live[snapshot.step].mean, snapshot.mean, rtol=0, atol=1e-9)
            np.testing.assert_allclose(live[snapshot.step].sd, snapshot.sd, rtol=0, atol=1e-9)
            np.testing.assert_array_equal(live[snapshot.step].status, snapshot.status)
            compared += 1
    assert compared


def judge(site, steps, closed=NEVER, clock="data", now=0):
    readings = Readings.of(np.zeros(len(steps)), at(np.array(steps, float)), 1)
    verdicts, entry = admit(site, clock, Group(readings, [len(steps)], [NEVER]), closed, at(now))
    return [Verdict(verdict).name for verdict in verdicts], (entry.to_record().closed - at(0)) / 10


def test_the_window_reaches_back_exactly_one_horizon(site):
    assert judge(site, [7, 7.01, 11], closed=at(10)) == (["TOO_LATE", "ACCEPTED", "ACCEPTED"], 10)


def test_a_long_log_is_chained_but_a_bad_clock_is_not_followed(site):
    verdicts, closed = judge(site, [1900, 2901, 900, 1], closed=at(0))
    assert (verdicts, closed) == (["ACCEPTED", "AHEAD_OF_DATA", "ACCEPTED", "ACCEPTED"], 1899)


def test_a_bad_clock_in_the_very_first_batch_does_not_strand_the_site(site):
    assert judge(site, [0, 1e6, 0]) == (["ACCEPTED", "AHEAD_OF_DATA", "ACCEPTED"], -1)
    assert judge(site, [1e8]) == (["AHEAD_OF_CLOCK"], NEVER)


def test_the_wall_clock_waits_for_its_grace_and_refuses_the_future(site):
    assert judge(site, [5, 11, 12], clock="wall", now=5.19) == (["ACCEPTED", "ACCEPTED", "AHEAD_OF_CLOCK"], 4)
    assert judge(site, [-900], clock="wall", now=5.21) == (["TOO_LATE"], 5)
