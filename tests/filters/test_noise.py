import numpy as np
import pytest

from isobit.estimator.filters.bits import Bits, Noise
from isobit.estimator.filters.noise import FAMILIES
from tests.filters.reference import DISTRIBUTIONS

families = pytest.mark.parametrize("family", FAMILIES)
signs = pytest.mark.parametrize("sign", [1, -1])


def bits_of(family, sign, count, sd=1.0):
    return Bits(np.full(count, float(sign)), np.zeros(count), Noise.of([family] * count, np.full(count, sd)))


def log_probability(family, sign, values):
    noise = DISTRIBUTIONS[family]
    return noise.logsf(-values) if sign > 0 else noise.logcdf(-values)


@families
def test_samples_follow_the_distribution(family):
    samples = FAMILIES[family].sample(np.random.default_rng(0), 100_000)
    levels = np.array([-1.5, -0.5, 0, 1, 2.5])
    assert (samples[:, None] < levels).mean(axis=0) == pytest.approx(
        DISTRIBUTIONS[family].cdf(levels), abs=0.005
    )
    assert (samples.mean(), samples.std()) == pytest.approx((0, 1), abs=0.015)


@families
@signs
def test_cost_and_derivatives_are_right_out_to_40_sd(family, sign):
    values = np.array([-40, -12, -1.3, -0.4, 0.3, 1.4, 6, 40.0])
    exact = -log_probability(family, sign, values)
    assert bits_of(family, sign, 8, sd=2).cost(2 * values) == pytest.approx(exact, rel=1e-10, abs=1e-15)

    values, h = values[np.isfinite(exact)], 1e-3
    left, middle, right = (-log_probability(family, sign, values + shift) for shift in (-h, 0, h))
    slope, curvature = bits_of(family, sign, len(values)).derivatives(values, 1e-9)
    assert slope == pytest.approx((right - left) / (2 * h), rel=1e-4, abs=1e-9)
    assert curvature == pytest.approx((right - 2 * middle + left) / h**2, rel=1e-4, abs=1e-6)


def test_a_normal_bit_40_sd_out_has_the_known_log_probability():
    assert bits_of("normal", 1, 1).cost(np.array([-40.0])) == pytest.approx(804.608, abs=1e-3)


def test_each_sensor_has_its_own_family():
    names, values = list(FAMILIES), np.array([[0.3] * 5, [-0.6] * 5])
    mixed = Bits(np.ones((2, 5)), np.zeros((2, 5)), Noise.of(names, np.ones(5)))
    expected = [-log_probability(name, 1, values[:, 0]) for name in names]
    assert mixed.cost(values) == pytest.approx(np.transpose(expected))
