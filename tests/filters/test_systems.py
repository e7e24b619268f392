"""MH-MAP with no mesh, through the public API."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import isobit
from isobit.estimator.filters.noise import FAMILIES
from tests.filters.reference import dense_map, window_prior

A, B = np.array([[0.9, 0.3], [-0.2, 0.95]]), np.array([[0.0], [0.5]])
C, THRESHOLDS = np.array([[1, 0], [0, 1], [1, 1.0]]), np.array([0.5, 0.2, 1.5])
BITS = np.array([[0, 0, 0], [0, 1, 0], [1, 1, np.nan], [1, 1, 1], [1, 0, 1], [1, 0, 0]])
PROCESS = np.array([[8.0, 2], [2, 5]])


def problem(system=None, **changes):
    given = {"thresholds": THRESHOLDS, "noise_sd": 0.3, "prior_mean": [0, 0], "prior_weight": [1, 2]}
    return isobit.Problem(
        system or isobit.LinearSystem(A=A, B=B, C=C), process_weight=PROCESS, **given | changes
    )


def exact(start, weight, bits, family="normal"):
    mean, root = window_prior(start, np.linalg.inv(weight), A, B[:, 0], np.linalg.inv(PROCESS), len(bits))
    return dense_map(mean, root, C, bits, THRESHOLDS, 0.3, family)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_window_at_full_length_is_the_full_information_estimate(family):
    whole = isobit.full_information(problem(noise=family), BITS, np.ones(5))
    window = isobit.MovingHorizon(problem(noise=family), horizon=5, arrival_weight=7)
    *_, last = (window.update(row, u=1) for row in BITS)
    assert whole.states == pytest.approx(exact(np.zeros(2), np.diag([1, 2]), BITS, family), abs=1e-5)
    assert last.states == pytest.approx(whole.states, abs=1e-6)


def test_a_fixed_arrival_weight_follows_the_papers_recursion():
    window = isobit.MovingHorizon(problem(), horizon=2, arrival_weight=7)
    *_, before, last = (window.update(row, u=1).states for row in BITS)
    assert last == pytest.approx(exact(before[1], 7 * np.eye(2), BITS[3:]), abs=1e-5)


def test_the_computed_arrival_cost_stays_close_to_full_information():
    whole = isobit.full_information(problem(), BITS, np.ones(5))
    computed, fixed = (isobit.MovingHorizon(problem(), 1, arrival_weight=weight) for weight in (None, 1e3))
    errors = [
        np.abs([w.update(row, 1) for row in BITS][-1].states - whole.states[-2:]).max()
        for w in (computed, fixed)
    ]
    assert errors[0] < 0.03 < errors[1]


def test_a_nonlinear_system_matches_a_general_solver():
    def f(x, u):
        return np.array([x[0] + 0.3 * x[1], x[1] - 0.3 * np.sin(x[0]) + 0.2])

    def h(x):
        return np.array([np.tanh(x[0]), x[1], x[0] + x[1] + 0.1 * x[0] ** 2])

    def cost(flat):
        states = flat.reshape(-1, 2)
        errors = states[1:] - [f(x, None) for x in states[:-1]]
        margins = (2 * BITS - 1) * ([h(x) for x in states] - THRESHOLDS) / 0.3
        return (states[0] ** 2 @ [1, 2] + np.sum(errors @ PROCESS * errors)) / 2 - np.nansum(
            norm.logcdf(margins)
        )

    best = minimize(cost, np.zeros(12), jac="3-point", options={"gtol": 1e-9}).x.reshape(-1, 2)
    assert isobit.full_information(problem(isobit.NonlinearSystem(f, h)), BITS).states == pytest.approx(
        best, abs=1e-5
    )


def test_a_long_unstable_run_stays_accurate():
    system = isobit.LinearSystem(A=1.2, C=[[1], [1]])
    given = isobit.Problem(
        system, thresholds=[0, 2], noise_sd=0.3, prior_mean=1, prior_weight=1, process_weight=4
    )
    states = isobit.full_information(given, np.tile([1, 0], (400, 1))).states
    assert 0 < states.min() < states.max() < 2


def test_contradictory_bits_are_reported_and_the_rest_is_solved():
    bits = BITS.copy()
    bits[3] = 0, 0, 1
    result = isobit.full_information(problem(noise="uniform", noise_sd=0.1), bits, np.ones(5))
    bits[3] = np.nan
    assert result.contradicted.tolist() == [[k == 3] * 3 for k in range(6)]
    rest = isobit.full_information(problem(noise="uniform", noise_sd=0.1), bits, np.ones(5))
    assert result.states == pytest.approx(rest.states, abs=1e-6)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: isobit.LinearSystem(A=A, C=np.ones((2, 3))), "C l × n"),
        (lambda: problem(prior_weight=[1, -1]), "prior_weight must be symmetric and positive"),
        (lambda: problem(thresholds=[1, 2]), "thresholds has 2 entries"),
        (lambda: problem(noise="cauchy"), "noise must be one of"),
        (lambda: isobit.full_information(problem(), [[0, 2, 1]]), "bits must be 1, 0 or NaN"),
        (lambda: isobit.full_information(problem(), BITS), "takes 1 input"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(isobit.InputError, match=message):
        mistake()


def test_the_tracking_example_follows_its_target(capsys):
    example = runpy.run_path(
        str(Path(__file__).parents[2] / "examples" / "track_target.py"), run_name="__main__"
    )
    assert example["smoothed_error"] < example["live_error"] < example["RADIUS"] / 3
    assert "RMSE" in capsys.readouterr().out
