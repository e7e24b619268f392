"""The physics in modes, against differences, the full mesh and a filter that keeps every covariance."""

import numpy as np
import pytest
from scipy.special import k0

from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.coupled.physical.sources import Sources
from isobit.estimator.filters.coupled.step2 import update_field
from isobit.estimator.physics.transport import Transport
from tests.model.sites import reading_table
from tests.sites import heated_square, square_site

PHYSICS = {
    "diffusion": {},
    "decay": {"decay_time": 8},
    "wind": {"wind": (0.06, 0.03), "decay_time": 8},
}
DOUBTED = np.ones(1)


def case(field):
    """The dynamics with every mode kept, a state with no error in the physics, a load and a baseline."""
    site, rng = heated_square(field=field), np.random.default_rng(0)
    dynamics = Dynamics(site)
    state = np.zeros(dynamics.size)
    state[dynamics.amplitudes], state[-1] = 0.02 * rng.normal(size=len(dynamics.modes)), 0.3
    return (
        site,
        dynamics,
        state,
        site.mesh.locate([0.4, 0.6])[0],
        3 - site.mesh.nodes[:, 1] * (2 + site.mesh.nodes[:, 0]),
    )


@pytest.mark.parametrize(("name", "steps"), [("diffusion", 1), ("decay", 1), ("decay", 4), ("wind", 1)])
def test_the_jacobian_is_the_difference_of_moves(name, steps):
    field = PHYSICS[name]
    _, dynamics, state, source, baseline = case(field)
    state[dynamics.errors] = [0.3, -0.4, 0.1, -0.1][: len(dynamics.parameters)]
    load, forcing = dynamics.modes.at(source)[0], dynamics.forcing(10 * baseline**2, 1)

    def move(states):
        return dynamics.move(states, load, DOUBTED, forcing, 1, steps)

    nudges = 1e-6 * np.eye(dynamics.size)
    differences = (move(state + nudges) - move(state - nudges)).T / 2e-6
    jacobian = dynamics.jacobian(move(state[None])[0], load, 1.0, forcing, 1, steps)
    # With a wind, the columns of θ are right only to first order in the step.
    assert jacobian[:, dynamics.amplitudes] == pytest.approx(differences[:, dynamics.amplitudes], abs=1e-6)
    errors = np.linalg.norm(jacobian - differences, axis=0) / np.linalg.norm(differences, axis=0)
    assert errors.max() < (0.1 if "wind" in field else 1e-6)


@pytest.mark.parametrize("field", PHYSICS.values(), ids=PHYSICS)
@pytest.mark.parametrize("wrong", [False, True])
def test_the_modes_move_as_the_full_mesh_does_under_the_true_physics(field, wrong):
    site, dynamics, state, source, baseline = case(field)
    true = dict(field)
    if wrong:
        errors = [np.log(1.5), np.log(2), 0.3, -0.2][: len(dynamics.parameters)]
        state[dynamics.errors], true["diffusivity"] = errors, 0.075
        if "decay_time" in field:
            true["decay_time"] = 4
        if "wind" in field:
            wind = complex(*field["wind"]) * (1.3 - 0.2j)
            true["wind"] = wind.real, wind.imag
    truth, exact = (
        Transport(site.changed(field=true)),
        baseline + dynamics.modes.field(state[dynamics.amplitudes]),
    )
    for step in range(1, 9):
        exact = truth.step(exact, step, 1, 0.3 * source.toarray()[0])
        baseline = dynamics.transport.step(baseline, step, 1)
        forcing = dynamics.forcing(baseline, step)
        (state,) = dynamics.move(state[None], dynamics.modes.at(source), DOUBTED, forcing, step)
    # An error in the wind is stepped explicitly.
    tolerance = 0.03 if wrong and "wind" in field else 1e-8
    assert baseline + dynamics.modes.field(state[dynamics.amplitudes]) == pytest.approx(exact, abs=tolerance)


def test_a_settled_plume_is_the_bessel_function_of_an_open_plane():
    plane = {"polygon": [[-4, -4], [4, -4], [4, 4], [-4, 4]], "mesh_size": 0.35}
    field, points = {"diffusivity": 0.01, "decay_time": 100}, [(1, 0), (0, -1.5), (-1.2, 1.2)]
    site = square_site(points, domain=plane, field=field, estimator={"modes": 250})
    dynamics = Dynamics(site)
    load, state = dynamics.modes.at(site.mesh.locate([0, 0])[0]), np.eye(dynamics.size)[-1:]
    forcing = dynamics.forcing(np.zeros(len(site.mesh.nodes)), 0)
    (settled,) = dynamics.move(state, load, DOUBTED, forcing, 0, 10**7)
    seen = site.sensor_weights @ dynamics.modes.field(settled[dynamics.amplitudes])
    assert seen == pytest.approx(k0(np.hypot(*np.transpose(points))) / (2 * np.pi * 0.01), rel=0.1)


@pytest.mark.parametrize("kind", ["analogue", "bits"])
def test_a_sources_factor_filters_as_its_full_covariance_would(kind):
    site, dynamics, state, *_ = case({})
    sources, rng, size = Sources(site, dynamics), np.random.default_rng(1), dynamics.size
    root = rng.normal(size=(size, size)) / size
    root[-1], state[-1] = 0, 100 * sources.rate
    factor, outputs = np.append(0.3 * rng.normal(size=size - 1), sources.rate), rng.normal(size=(9, size))
    outputs[:, -1] = 0
    values = outputs @ state + rng.normal(size=9)
    table = reading_table(values, values if kind == "analogue" else values + np.inf, 0.3)
    (score,), (mean,), (factor_after,), shared = sources.update(
        np.ones(1), state[None], factor[None], root @ root.T, outputs, table, np.zeros(9)
    )
    exact = update_field(state, root @ root.T + np.outer(factor, factor), outputs, table, 1, False)
    assert mean == pytest.approx(exact[0])
    assert shared + np.outer(factor_after, factor_after) == pytest.approx(exact[1], abs=1e-9)
    assert score == pytest.approx(np.log(exact[2]).sum(), abs=0.01)
