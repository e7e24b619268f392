"""The likelihood of an interval and the warp's moments, against quadrature."""

import numpy as np
import pytest
from scipy import stats

from isobit.estimator.filters.coupled.likelihood import marginal
from isobit.estimator.warp import Warp
from tests.filters.reference import DISTRIBUTIONS
from tests.model.sites import reading_table

Z = np.linspace(-12, 12, 48_001)
DENSITY = stats.norm.pdf(Z) * (Z[1] - Z[0])
INTERVALS = {"on": (0.5, np.inf), "off": (-np.inf, 0.5), "level": (0.2, 1.1), "analogue": (0.7, 0.7)}
WARPS = {
    "linear": Warp(3, gain=2, offset=-1),
    "bounded": Warp(3, gain=2, offset=-1, bounded=True),
    "log": Warp(3, 0.5, 8, 2, -1),
    "bounded log": Warp(3, 0.5, 8, 2, -1, True),
    "steep log": Warp(0, 1e-3, 1, 600, -2, True),
}


def moments(values, weights):
    mean = np.average(values, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=weights))


@pytest.mark.parametrize("family", DISTRIBUTIONS)
@pytest.mark.parametrize("kind", INTERVALS)
def test_a_readings_chance_and_the_posterior_are_the_integrals(family, kind):
    """Any noise but the normal is a mixture of eleven normals, so it is only close."""
    (low, high), noise, tolerance = (
        INTERVALS[kind],
        DISTRIBUTIONS[family],
        1e-6 if family == "normal" else 0.02,
    )
    for mean, sd in (0.4, 1), (-1, 0.8), (2, 0.6), (0.6, 0.15):
        values = mean + sd * Z
        below, above = (low - values) / 0.3, (high - values) / 0.3
        weights = DENSITY * (noise.pdf(below) / 0.3 if low == high else noise.cdf(above) - noise.cdf(below))
        chance, slope, curvature = marginal(
            reading_table([low], [high], 0.3, family), 0, float(mean), sd**2.0
        )
        assert chance == pytest.approx(weights.sum(), rel=tolerance)
        posterior = mean + sd**2 * slope, sd * np.sqrt(1 - sd**2 * curvature)
        assert posterior == pytest.approx(moments(values, weights), abs=tolerance * sd)


@pytest.mark.parametrize("sds", [-30, -8.1, -7.9, 7.9, 8.1, 30])
@pytest.mark.parametrize("width", [np.inf, 2, 0.05])
def test_far_out_the_posterior_is_still_the_truncated_normal(sds, width):
    low, high = (sds, sds + width) if sds > 0 else (sds - width, sds)
    chance, slope, curvature = marginal(reading_table([low], [high], 0.6), 0, 0.0, 0.64)
    exact = stats.truncnorm(low, high)
    assert slope == pytest.approx(exact.mean(), abs=0.01)
    assert 1 - curvature == pytest.approx(exact.var(), abs=0.02)
    assert 0 < chance < 1e-14


@pytest.mark.parametrize("family", DISTRIBUTIONS)
@pytest.mark.parametrize("kind", INTERVALS)
def test_an_absurd_reading_has_a_finite_pull_towards_itself(family, kind):
    low, high = INTERVALS[kind]
    mean = 1e6 if kind == "off" else -1e6
    chance, slope, curvature = marginal(reading_table([low], [high], 0.3, family), 0, mean, 1.0)
    assert chance > 0
    assert 0 < -slope / mean < 1
    assert 0 < curvature < 1


@pytest.mark.parametrize("warp", WARPS.values(), ids=WARPS)
def test_a_warped_normals_moments_are_the_integrals(warp):
    for mean, sd in (0, 1), (-2, 0.5), (1.5, 0.01), (6, 2), (0.5, 9), (-0.9, 0.3):
        found = np.ravel(warp.moments(np.array([mean], float), np.array([sd], float)))
        assert found == pytest.approx(moments(warp.value(mean + sd * Z), DENSITY), rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("warp", WARPS.values(), ids=WARPS)
def test_a_warp_has_its_inverse_and_its_slope(warp):
    values = warp.origin + np.array([0.01, 0.4, 5, 50] + [-2] * (not warp.bounded))
    assert warp.value(warp.latent(values)) == pytest.approx(values)
    difference = (warp.latent(values + 1e-7) - warp.latent(values - 1e-7)) / 2e-7
    assert warp.slope(values) == pytest.approx(difference, rel=1e-5)
    assert warp.moments(warp.latent(values), 0 * values)[0] == pytest.approx(values)
