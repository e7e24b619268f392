"""The default method, against dense solves of the same problem."""

import numpy as np
import pytest

from isobit.estimator.filters.coupled import step2
from isobit.estimator.filters.coupled.discretisation import DiscretisationError
from isobit.estimator.filters.coupled.model import ModalModel
from isobit.estimator.filters.coupled.noise_selection import NoiseSelection
from isobit.estimator.filters.newton import PseudoMeasurements
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from tests.filters.reference import dense_map, window_prior
from tests.sites import SQUARE, as_readings, dense_model, heated_square, rising_bits, square_site

NOISE_LEVEL = 6


@pytest.fixture(autouse=True)
def plain_model(monkeypatch):
    """One process noise, and one noise for every bit."""
    monkeypatch.setattr(DiscretisationError, "variance", lambda self, window: 0)
    monkeypatch.setattr(NoiseSelection, "noise_level", NOISE_LEVEL)


@pytest.fixture(params=["measurements", "modes"])
def space(request, monkeypatch):
    monkeypatch.setattr(step2, "_is_quicker_in_modes", lambda *sizes: request.param == "modes")


def nodal_prior(site, length):
    """On the free nodes. Only the two covariances come from the filter's own model."""
    model = site.shared(ModalModel)
    transition, drive, outputs, offsets, free = dense_model(site)
    shapes = (model.modes.spread @ model.modes.coefficients)[free]
    first, process = (
        shapes @ model.prior.covariance @ shapes.T,
        shapes * model.noise_levels[NOISE_LEVEL].variances[:-1] @ shapes.T,
    )
    return (
        *window_prior(np.zeros(len(free)), first, transition, drive, process, length),
        outputs,
        offsets,
        free,
    )


def unresolved(site, steps):
    model = site.shared(ModalModel)
    return model.unresolved(model.prior.unresolved, NOISE_LEVEL, steps)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_converged_two_steps_equal_the_dense_map(space, family):
    site = heated_square(estimator={"local_fit": "map", "horizon": 5}, sensors={"noise": family})
    bits = rising_bits(site, 6)
    mean, root, outputs, offsets, free = nodal_prior(site, 6)
    sd = np.sqrt(0.3**2 + unresolved(site, 5))
    exact = dense_map(mean, root, outputs, bits, site.sensors.threshold - offsets, sd, family)
    *_, last = replay(site, as_readings(bits))
    assert last.mean[free] == pytest.approx(exact[-1], abs=1e-5)


def test_moment_matching_gives_the_posterior_mean_and_sd():
    site = heated_square(estimator={"horizon": 3})
    bits = rising_bits(site, 4, missing=0)
    mean, root, outputs, offsets, free = nodal_prior(site, 4)
    rng = np.random.default_rng(0)
    draws = (mean + rng.standard_normal((150_000, len(mean))) @ root.T).reshape(-1, 4, len(free))
    noise = np.sqrt(0.3**2 + unresolved(site, 3))
    margins = (2 * bits - 1) * (draws @ outputs.T + offsets - site.sensors.threshold) / noise
    weights = np.exp(-FAMILIES["normal"].cost(margins, None).sum(axis=(1, 2)))
    exact = np.average(draws[:, -1], axis=0, weights=weights)
    variance = np.average((draws[:, -1] - exact) ** 2, axis=0, weights=weights) + unresolved(site, 3)
    *_, last = replay(site, as_readings(bits))
    assert last.mean[free] == pytest.approx(exact, abs=0.04)
    assert last.sd[free] == pytest.approx(np.sqrt(variance), rel=0.1)


@pytest.mark.parametrize("wind", [None, (0.1, -0.05)])
def test_with_gaussian_readings_the_field_update_is_a_kalman_smoother(space, wind):
    """Three steps have left the window, so this also checks the arrival cost."""
    site = heated_square(field={"wind": wind})
    model, rng = site.shared(ModalModel), np.random.default_rng(0)
    weight = rng.uniform(1, 20, (7, 4)) * (rng.random((7, 4)) < 0.8)
    readings, size = rng.normal(size=(7, 4)), len(model.modes)
    transition, process = (
        model.transition(NOISE_LEVEL, 0) @ np.eye(size),
        np.diag(model.noise_levels[NOISE_LEVEL].variances[:-1]),
    )
    _, root = window_prior(np.zeros(size), model.prior.covariance, transition, np.zeros(size), process, 7)
    seen = np.kron(np.eye(7), model.outputs)
    covariance = (
        root @ np.linalg.inv(np.eye(7 * size) + (seen @ root).T * weight.ravel() @ seen @ root) @ root.T
    )
    mean = covariance @ seen.T @ (weight * readings).ravel()

    update, arrival = step2.FieldUpdate(model, 4), model.prior
    for k in range(3):
        arrival = model.predict(
            update.absorb(arrival, weight[k], weight[k] * readings[k]), NOISE_LEVEL, k + 1
        )
    smoother, variance = update.smoother(arrival, NOISE_LEVEL, 3, 3), np.zeros((4, 4))
    values = smoother.condition(
        PseudoMeasurements(weight[3:], (weight * readings)[3:]), variance, np.ones(4, bool)
    )
    assert values.ravel() == pytest.approx((seen @ mean)[12:], abs=1e-9)
    assert variance.ravel() == pytest.approx((seen @ covariance @ seen.T).diagonal()[12:], abs=1e-9)
    assert smoother.oldest() == pytest.approx(mean.reshape(7, -1)[3], abs=1e-9)
    assert smoother.newest()[0] == pytest.approx(mean[-size:], abs=1e-9)
    assert smoother.newest()[1] == pytest.approx(covariance[-size:, -size:], abs=1e-9)


def test_with_every_mode_kept_wind_moves_them_as_it_moves_the_nodes():
    site = heated_square(field={"wind": (0.2, 0.1)})
    model, transport = site.shared(ModalModel), site.shared(Transport)
    amplitudes = np.random.default_rng(0).normal(size=len(model.modes))
    moved = transport.propagator(0) @ model.modes.field(amplitudes)[transport.free]
    assert model.modes.field(model.transition(0, 0) @ amplitudes)[transport.free] == pytest.approx(moved)


def test_many_steps_at_once_equal_one_at_a_time():
    model = heated_square(field={"wind": (0.02, 0.01), "diffusivity": 0.001}).shared(ModalModel)
    slowly = start = step2.FieldUpdate(model, 1).absorb(model.prior, np.ones(4), np.ones(4))
    for step in range(21):
        slowly = model.predict(slowly, NOISE_LEVEL, step)
    assert model.predict(start, NOISE_LEVEL, 0, 21).packed(0) == pytest.approx(slowly.packed(0))


def test_a_sensor_on_a_fixed_boundary_changes_nothing():
    site = square_site([(0.5, 0)], 1, boundary=[{"line": SQUARE[:2], "value": 3}])
    ones, zeros = (list(replay(site, Readings.of([0] * 3, range(3), bit)))[-1] for bit in (1, 0))
    assert ones.mean == pytest.approx(zeros.mean)
    assert ones.sd == pytest.approx(zeros.sd)
