"""Step 1 and step 2 together, against a dense solve, sampling and a general optimiser."""

import numpy as np
import pytest
from scipy import stats

from isobit.estimator.filters.core import BATCH
from isobit.estimator.filters.coupled.likelihood import TRUSTED
from isobit.estimator.filters.coupled.neighbours import leave_one_out
from isobit.estimator.filters.coupled.step2 import update_field
from tests.filters.reference import DISTRIBUTIONS, dense_map
from tests.model.sites import reading_table


def problem(readings, states=5, seed=0):
    """A prior's mean and covariance, an output matrix, and the values of one draw with a noise sd of 0.4."""
    rng = np.random.default_rng(seed)
    mean, root = rng.normal(size=states), rng.normal(size=(states, states)) / states**0.5
    outputs = rng.normal(size=(readings, states)) / states**0.5
    values = outputs @ (mean + root @ rng.normal(size=states)) + rng.uniform(-0.3, 0.3, readings)
    return mean, root @ root.T, outputs, values


def bits(values, thresholds, family):
    on = values >= thresholds
    return reading_table(np.where(on, thresholds, -np.inf), np.where(on, np.inf, thresholds), 0.4, family)


@pytest.mark.parametrize("by_mode", [False, True])
@pytest.mark.parametrize("count", [1, 9, 2 * BATCH + 5])
def test_analogue_readings_give_the_kalman_update_and_its_likelihood(count, by_mode):
    mean, covariance, outputs, values = problem(count)
    after, spread, chances = update_field(
        mean, covariance, outputs, reading_table(values, values, 0.4), 2, by_mode
    )
    exact = np.linalg.inv(np.linalg.inv(covariance) + outputs.T @ outputs / 0.16)
    assert spread == pytest.approx(exact, abs=1e-8)
    assert after == pytest.approx(mean + exact @ outputs.T @ (values - outputs @ mean) / 0.16, abs=1e-8)
    joint = stats.multivariate_normal(outputs @ mean, outputs @ covariance @ outputs.T + 0.16 * np.eye(count))
    assert np.log(chances).sum() == pytest.approx(joint.logpdf(values))


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_bits_and_levels_give_the_sampled_mean_and_sd(family):
    mean, covariance, outputs, values = problem(8)
    table = bits(values, values + np.linspace(-0.6, 0.6, 8), family)
    table[0, :2] = values[0] - 0.5, values[0] + 0.3
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 60_000)
    below, above = (DISTRIBUTIONS[family].cdf((bound - draws @ outputs.T) / 0.4) for bound in table.T[:2])
    weights = (above - below).prod(axis=1)
    exact = np.average(draws, axis=0, weights=weights)
    sd = np.sqrt(np.average((draws - exact) ** 2, axis=0, weights=weights))
    after, spread, chances = update_field(mean, covariance, outputs, table, 2, False)
    assert np.abs((after - exact) / sd).max() < 0.06
    assert np.sqrt(spread.diagonal()) == pytest.approx(sd, rel=0.06)
    assert np.log(chances).sum() == pytest.approx(np.log(weights.mean()), abs=0.2)


@pytest.mark.parametrize("family", DISTRIBUTIONS)
@pytest.mark.parametrize("seed", range(3))
def test_matching_the_mode_converges_on_the_most_probable_state(family, seed):
    """Of a noise that is not normal the steps take a smooth likeness, whose mode is only close."""
    mean, covariance, outputs, values = problem(8, seed=seed)
    thresholds = values + np.linspace(-0.6, 0.6, 8)
    on = 1.0 * (values >= thresholds)[None]
    (exact,) = dense_map(mean, np.linalg.cholesky(covariance), outputs, on, thresholds, 0.4, family)
    after = update_field(mean, covariance, outputs, bits(values, thresholds, family), 30, True)[0]
    assert after == pytest.approx(exact, abs=1e-3 if family == "normal" else 0.1)


def test_an_untrusted_reading_is_scored_and_changes_nothing():
    mean, covariance, outputs, values = problem(4)
    table = reading_table(values, values, 0.4)
    without = update_field(mean, covariance, outputs[1:].copy(), table[1:].copy(), 2, False)
    table[0, TRUSTED] = 0
    after, spread, chances = update_field(mean, covariance, outputs, table, 2, False)
    assert after == pytest.approx(without[0])
    assert spread == pytest.approx(without[1])
    sd = np.sqrt(outputs[0] @ covariance @ outputs[0] + 0.16)
    assert chances[0] == pytest.approx(stats.norm.pdf(values[0], outputs[0] @ mean, sd))


def test_each_sensor_is_judged_by_kriging_from_all_the_others():
    mean, covariance, outputs, values = problem(7)
    expected, joint = outputs @ mean, outputs @ covariance @ outputs.T
    centre, variance, _ = leave_one_out(
        lambda rows: (expected[rows], joint[np.ix_(rows, rows)]),
        reading_table(values, values, 0.4),
        np.zeros((7, 2)),
    )
    precision = np.linalg.inv(joint + 0.16 * np.eye(7))
    assert variance == pytest.approx(1 / precision.diagonal())
    assert centre == pytest.approx(values - precision @ (values - expected) * variance)
