"""`standard` and both steps of `fast`, against a general-purpose solver on the same cost."""

from math import factorial

import numpy as np
import pytest

from isobit.estimator.filters import gaussian
from isobit.estimator.filters.bits import Bits, Noise
from isobit.estimator.filters.fast.step1 import LocalFilters
from isobit.estimator.filters.filter import Window
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.filters.weights import Weights
from isobit.estimator.tracking.replay import replay
from tests.filters.reference import dense_map, window_prior
from tests.sites import SQUARE, as_readings, dense_model, heated_square, rising_bits, square_site

families = pytest.mark.parametrize("family", FAMILIES)
ARRIVAL, PROCESS, LOCAL_ARRIVAL, LOCAL_PROCESS = 4.0, 9.0, 3.0, 12.0


def moving_horizon(solve, start, prior, arrival, transition, drive, process, steps, horizon):
    """The paper's recursion. `solve(mean, root, rows)` minimises one window's cost."""
    identity, windows = np.eye(len(start)), []
    for k in range(steps):
        first = max(0, k - horizon)
        if first:
            start = windows[-1][1] if horizon else transition @ windows[-1][0] + drive
        weight = arrival if first else prior
        mean, root = window_prior(
            start, identity / weight, transition, drive, identity / process, k - first + 1
        )
        windows.append(solve(mean, root, slice(first, k + 1)))
    return windows


def local_windows(bits, threshold, family, order, horizon, start, step=1.0):
    taylor = sum(np.eye(order + 1, k=m) * step**m / factorial(m) for m in range(order + 1))
    first = np.eye(1, order + 1)
    windows = moving_horizon(
        lambda mean, root, rows: dense_map(mean, root, first, bits[rows, None], threshold, 0.3, family),
        *(
            start * first[0],
            1.0,
            LOCAL_ARRIVAL,
            taylor,
            np.zeros(order + 1),
            LOCAL_PROCESS,
            len(bits),
            horizon,
        ),
    )
    return [window[:, 0] for window in windows]


def site_for(method, family, horizon=3, **estimator):
    weights = {"arrival_weight": ARRIVAL, "process_weight": PROCESS}
    estimator |= {"method": method, "horizon": horizon} | weights
    return heated_square(estimator=estimator, sensors={"noise": family})


def field_windows(site, solve, steps):
    transition, drive, _, _, free = dense_model(site)
    return moving_horizon(
        solve, np.zeros(len(free)), 1.0, ARRIVAL, transition, drive, PROCESS, steps, site.horizon
    )


def assert_standard_is_the_map(site, family):
    bits = rising_bits(site, 7)
    _, _, outputs, offsets, free = dense_model(site)
    levels = site.sensors.threshold - offsets
    windows = field_windows(
        site, lambda mean, root, rows: dense_map(mean, root, outputs, bits[rows], levels, 0.3, family), 7
    )
    for snapshot, window in zip(replay(site, as_readings(bits)), windows, strict=True):
        assert snapshot.mean[free] == pytest.approx(window[-1], abs=1e-5)
        assert snapshot.sd is None


@families
def test_standard_is_the_windows_map(family):
    assert_standard_is_the_map(site_for("standard", family), family)


def test_standard_with_no_window():
    assert_standard_is_the_map(site_for("standard", "normal", horizon=0), "normal")


@pytest.mark.parametrize("family", ["laplace", "uniform"])
@pytest.mark.parametrize("solver", [gaussian.StateSpace, gaussian.MatrixFree])
def test_standard_is_the_same_in_every_space(monkeypatch, solver, family):
    monkeypatch.setattr(
        "isobit.estimator.filters.field_window.best_solver", lambda chain, reused: solver(chain)
    )
    assert_standard_is_the_map(site_for("standard", family), family)


def test_standard_is_the_same_the_way_large_meshes_go(monkeypatch):
    monkeypatch.setattr("isobit.estimator.filters.gaussian.measurement_space._FEW_STATES", 0)
    monkeypatch.setattr("isobit.estimator.filters.field_window._DENSE_NODES", 0)
    assert_standard_is_the_map(site_for("standard", "normal"), "normal")


@families
@pytest.mark.parametrize("order", [0, 2])
def test_fast_step_1_is_each_sensors_map(family, order):
    site, horizon = heated_square(count=2), 3
    bits, thresholds = rising_bits(site, 6), site.sensors.threshold
    local = LocalFilters(2, horizon, order, Weights(1.0, 1, 1, LOCAL_ARRIVAL, LOCAL_PROCESS, 1, 0.5))
    expected = [
        local_windows(bits[:, i], thresholds[i], family, order, horizon, 0.5, step=0.5) for i in range(2)
    ]
    for k in range(6):
        first, sign = max(0, k - horizon), np.zeros((horizon + 1, 2))
        sign[: k - first + 1] = np.nan_to_num(2 * bits[first : k + 1] - 1)
        heard = Bits(sign, thresholds + 0 * sign, Noise.of([family] * 2, np.full(2, 0.3)))
        values = local.update(
            Window(heard, 0.5 + 0 * sign, None, first, k - first, first > 0, None, None, None), np.arange(2)
        )
        assert pytest.approx(np.array([own[k] for own in expected]), abs=1e-5) == values[: k - first + 1].T


@families
def test_fast_step_2_is_the_least_squares_fit_to_step_1(family):
    local = {"local_arrival_weight": LOCAL_ARRIVAL, "local_process_weight": LOCAL_PROCESS}
    site = site_for("fast", family, pseudo_weight=2.5, **local)
    bits = rising_bits(site, 6)
    _, _, outputs, offsets, free = dense_model(site)
    locals_ = [
        local_windows(bits[:, i], site.sensors.threshold[i], family, 0, 3, offsets[i]) for i in range(4)
    ]

    def solve(mean, root, rows):
        heard = ~np.isnan(bits[rows]).ravel()
        pseudo = (np.transpose([own[rows.stop - 1] for own in locals_]) - offsets).ravel()[heard]
        seen = np.kron(np.eye(len(bits[rows])), outputs)[heard]
        design = np.vstack([np.eye(len(mean)), 2.5**0.5 * seen @ root])
        target = np.r_[np.zeros(len(mean)), 2.5**0.5 * (pseudo - seen @ mean)]
        return (mean + root @ np.linalg.lstsq(design, target)[0]).reshape(-1, len(free))

    for snapshot, window in zip(replay(site, as_readings(bits)), field_windows(site, solve, 6), strict=True):
        assert snapshot.mean[free] == pytest.approx(window[-1], abs=1e-5)


@pytest.mark.parametrize("order", [0, 1])
def test_the_automatic_pseudo_weight_is_the_inverse_variance_of_step_1(order):
    local = LocalFilters(2, 2, order, Weights(2.0, 1, 1, 1, 5.0, "auto"))
    bits = Bits(np.array([[1.0, 1], [1, -1], [1, 0]]), np.zeros((3, 2)), Noise.of(["normal"] * 2, np.ones(2)))
    window = Window(bits, np.zeros((3, 2)), None, 0, 2, False, None, None, None)
    _, curvature = bits.derivatives(local.update(window, np.arange(2)))
    unit, taylor = np.eye(order + 1), np.triu(np.ones((order + 1, order + 1)))
    root = window_prior(0 * unit[0], unit / 2, taylor, 0 * unit[0], unit / 5, 3)[1][:: order + 1]
    exact = [np.linalg.inv(np.linalg.inv(root @ root.T) + np.diag(own)).diagonal() for own in curvature.T]
    assert pytest.approx(np.array(exact), rel=2e-3) == local.variance(window, np.arange(2)).T


@pytest.mark.parametrize("method", ["standard", "fast", "coupled"])
def test_bits_that_clash_at_one_place_are_reported_and_left_out(method):
    places = [(0.5, 0.5), (0.5, 0.5), (0.2, 0.8)]
    site = square_site(
        places, [-2, 2, 0], sensors={"noise": "uniform"}, estimator={"method": method, "horizon": 2}
    )
    bits = np.tile([1.0, 0, 1], (8, 1))
    bits[2, :2] = 0, 1
    snapshots = list(replay(site, as_readings(bits)))
    assert all(np.abs(snapshot.mean).max() < 20 for snapshot in snapshots)
    assert not snapshots[1].notices
    assert not snapshots[-1].notices
    assert "contradictory bits from 's0', 's1':" in snapshots[2].notices[0]


@pytest.mark.parametrize("family", ["uniform", "exponential"])
@pytest.mark.parametrize("method", ["standard", "coupled"])
def test_a_bit_that_a_fixed_boundary_rules_out_is_reported(method, family):
    changes = {"sensors": {"noise": family}, "estimator": {"method": method, "horizon": 2}}
    site = square_site([(0.5, 0), (0.5, 0.5)], [1, 0], boundary=[{"line": SQUARE[:2], "value": 3}], **changes)
    for snapshot in replay(site, as_readings(np.tile([0.0, 1], (4, 1)))):
        assert "contradictory bits from 's0':" in snapshot.notices[0]
        assert 0 < snapshot.next_threshold[1] < 5


@pytest.mark.parametrize("horizon", [0, 1, 15])
def test_the_compiled_step_1_equals_the_general_solver(monkeypatch, horizon):
    """A threshold 30 sds from the start takes both far into the likelihood's tail."""
    estimator = {"method": "fast", "horizon": horizon, "local_arrival_weight": 0.5}
    site = square_site([(0.2, 0.3), (0.7, 0.6), (0.4, 0.9)], [0.5, 1.5, -9], estimator=estimator)
    bits = rising_bits(site, 40)
    bits[:20, 2] = 0
    compiled = [snapshot.mean for snapshot in replay(site, as_readings(bits))]
    monkeypatch.setattr("isobit.estimator.filters.fast.step1.FAMILIES", {"normal": None})
    general = [snapshot.mean for snapshot in replay(site, as_readings(bits))]
    # Each takes the automatic Ξ from a curvature that is only as exact as Newton's tolerance.
    assert np.array(compiled) == pytest.approx(np.array(general), rel=1e-3, abs=1e-3)
