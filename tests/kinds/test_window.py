"""What the filter is told about each kind of reading."""

from math import inf

import numpy as np
import pytest

from isobit.estimator.filters.filter import Estimate
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.tracking.replay import replay
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import Scenario

NONE = (-inf, inf)
EVERY_KIND = """id,x,y,threshold,kind,thresholds,hysteresis,inverted,reports
        bit,1,1,3,,,,,
        band,1,0.5,3,,,1,,
        alarm,2,0.5,3,,,1,yes,change
        probe,2,1,,analogue,,,,
        bar,3,1,,levels,1 2.5 4,,,
        sticky,3,0.5,,levels,1 2.5 4,0.5,yes,change"""


class Listener:
    """A filter that only keeps its windows."""

    def __init__(self):
        self.windows = []

    def update(self, window):
        self.windows.append(window)
        self.baseline = window.baseline.copy()
        return Estimate(np.zeros_like(window.field))

    def state(self):
        return {}

    def restore(self, state):
        pass


def told(site, readings, last):
    """The newest row of each window, as (low, high) by step and sensor; the listener; the snapshots."""
    listener = Listener()
    tracker = Tracker(site, method=listener)
    tracker.add(readings)
    snapshots = list(tracker.advance(last))
    bounds = [list(zip(w.low[w.newest], w.high[w.newest], strict=True)) for w in listener.windows]
    return bounds, listener, snapshots


def series(sensor, values):
    steps = [step for step, value in enumerate(values) if value is not None]
    return Readings.of([sensor] * len(steps), steps, [values[step] for step in steps])


@pytest.mark.parametrize(
    ("sensor", "values", "expected"),
    [
        (0, [1, 0, None], [(3, inf), (-inf, 3), NONE]),
        (1, [1, 0, 0, 1, 1, None, 0], [(2, inf), (-inf, 2), (-inf, 3), (3, inf), (2, inf), NONE, (-inf, 3)]),
        (2, [1, None, 0, None, MISSING, 1], [(-inf, 3), (-inf, 3), (3, inf), (2, inf), NONE, (-inf, 3)]),
        (3, [-1, 0, MISSING, 21.5], [(-1, -1), (0, 0), NONE, (21.5, 21.5)]),
        (4, [0, 1, 2, 3, 4], [(-inf, 1), (1, 2.5), (2.5, 4), (4, inf), NONE]),
        (5, [2, 1, None, 2], [(0.5, 2.5), (2.5, 4), (2, 4), (0.5, 2)]),
    ],
)
def test_each_reading_is_an_interval(site_of, sensor, values, expected):
    bounds, _, _ = told(site_of(EVERY_KIND), series(sensor, values), len(values) - 1)
    assert [step[sensor] for step in bounds] == expected


def test_the_simulators_true_values_lie_in_the_intervals(site_of):
    site = site_of(EVERY_KIND)
    truth = 2.5 + 2.5 * np.sin(np.arange(150)[:, None] / 4 + np.arange(6))
    network = Network(site, Scenario(noise_sd=0, stuck=0), 0)
    sent = Readings.join([network.read(step, values) for step, values in enumerate(truth)])
    bounds, listener, _ = told(site, sent, 149)
    low, high = np.moveaxis(bounds, 2, 0)
    assert (low <= truth).all() and (truth <= high).all() and np.isfinite([low, high]).any(axis=0).all()
    # The band shows: some bits are on below the threshold.
    assert ((low[:, 1] == 2) & (truth[:, 1] < 3)).any()
    for earlier, later in zip(listener.windows[3:], listener.windows[4:], strict=False):
        assert np.array_equal(earlier.low[1:], later.low[:-1]) and np.array_equal(
            earlier.high[1:], later.high[:-1]
        )


def test_a_reading_keeps_the_row_of_its_own_time(site_of):
    site = site_of("id,x,y,threshold,from,until,reports\na,1,1,2,,,change\na,3,1,5,2,4,change\nb,2,1,4,,,")
    readings = Readings.join([series(0, [1, None, None, 0, None, 1]), series(1, [0] * 6)])
    bounds, listener, snapshots = told(site, readings, 5)
    assert [step[0] for step in bounds] == [(2, inf), (2, inf), NONE, (-inf, 5), NONE, NONE]
    assert listener.windows[3].places[:, 0, 0].tolist() == [1, 1, 3, 3]
    assert [snapshot.in_service[0] for snapshot in snapshots] == [True] * 4 + [False] * 2
    assert snapshots[2].value[0] == MISSING and snapshots[2].threshold[0] == 5


def test_the_baseline_is_taken_where_and_when_a_moving_sensor_was(site_of):
    physics = {"field": {"diffusivity": 0.3, "initial": 0, "initial_sd": 1}}
    physics["boundary"] = [{"line": [[0, 0], [0, 2]], "value": 10}]
    site = site_of("id,x,y,threshold\nbus,3.5,1,2\nb,2,1,4", **physics)
    route = np.array([[0.5, 1], [1, 1], [np.nan, np.nan], [40, 1], [1.5, 0.5], [0.2, 1.5]])
    moving = Readings.of([0] * 6, range(6), 1, position=route)
    tracker = Tracker(site, method=Listener())
    tracker.add(Readings.join([series(1, [0] * 6), moving[:4]]))
    fields = [snapshot.mean for snapshot in tracker.advance(4)]

    listener = Listener()
    restored = Tracker(site, method=listener)
    restored.restore(tracker.state())
    restored.add(moving[4:])
    [last] = restored.advance(5)
    [window] = listener.windows
    assert window.places[:, 0].tolist() == [[3.5, 1], [3.5, 1], [1.5, 0.5], [0.2, 1.5]]
    assert window.low[:, 0].tolist() == [2, -inf, 2, 2]
    expected = [
        site.domain.weights(at) @ field
        for at, field in zip(window.places[:, 0], [*fields[2:], last.mean], strict=True)
    ]
    assert listener.baseline[:, 0] == pytest.approx(np.ravel(expected))
    assert last.places.tolist() == [[0.2, 1.5], [2, 1]] and last.next_threshold[0] == pytest.approx(
        expected[-1][0]
    )


def test_steering_allows_for_the_band_and_leaves_other_kinds_alone(site_of):
    readings = Readings.join([series(1, [1]), series(2, [1]), series(3, [3.0])])
    _, _, [snapshot] = told(site_of(EVERY_KIND), readings, 0)
    assert snapshot.next_threshold.tolist() == pytest.approx([3, 4, 3, *[np.nan] * 3], nan_ok=True)


@pytest.mark.parametrize("method", ["standard", "fast"])
def test_the_papers_methods_take_hysteresis_as_a_moved_threshold(site_of, method):
    values, estimator = [0, 1, 1, 0, 0, 1], {"method": method, "horizon": 3}
    declared = site_of("id,x,y,threshold,hysteresis\na,1,1,3,1", estimator=estimator)
    by_hand = Readings.of([0] * 6, range(6), values, [3, 3, 2, 2, 3, 3])
    plain = site_of("id,x,y,threshold\na,1,1,3", estimator=estimator)
    for one, other in zip(replay(declared, series(0, values)), replay(plain, by_hand), strict=True):
        assert one.mean == pytest.approx(other.mean)


@pytest.mark.parametrize("field", [{}, {"diffusivity": 0.001}])
def test_one_moving_sensor_maps_the_places_that_it_visits(site_of, field):
    site = site_of("id,x,y\nbus,2,1", {"kind": "analogue"}, field={"initial": 3, "initial_sd": 2} | field)
    x = np.tile([0.5, 2, 3.5, 2], 10)
    *_, last = replay(site, Readings.of([0] * 40, range(40), 1 + x, position=np.column_stack([x, 0 * x + 1])))
    assert site.domain.weights([[0.5, 1], [3.5, 1]]) @ last.mean == pytest.approx([1.5, 4.5], abs=0.6)
