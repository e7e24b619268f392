import json

import numpy as np
import pytest

from isobit.estimator.physics.modes import laplacian_modes
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from tests.sites import SQUARE, square_site


def modes_of(site, count):
    transport = Transport(site)
    return laplacian_modes(transport.elements, transport.mass, transport.is_free, count), transport


@pytest.mark.parametrize("size", [0.05, 0.012], ids=["exact", "coarse"])
@pytest.mark.parametrize("held", [False, True])
def test_a_squares_eigenvalues(size, held):
    site = square_site(domain={"mesh_size": size}, boundary=[{"line": SQUARE[:2], "value": 0}] * held)
    modes, transport = modes_of(site, 20)
    across, up = np.mgrid[:8, :8]
    exact = np.sort(np.pi**2 * (across**2 + (up + held / 2) ** 2), axis=None)[: len(modes)]
    shapes = modes.spread @ modes.coefficients
    assert modes.eigenvalues == pytest.approx(exact, rel=0.08)
    assert shapes.T @ transport.mass @ shapes == pytest.approx(np.eye(len(modes)), abs=1e-6)
    assert not shapes[~transport.is_free].any()
    variances = (10 + modes.eigenvalues) ** -2
    assert modes.sd(np.diag(variances)) == pytest.approx(np.sqrt(shapes**2 @ variances), rel=0.06, abs=0.004)


@pytest.mark.parametrize("size", [0.1, 0.02], ids=["exact", "coarse"])
def test_information_does_not_cross_a_thin_wall(size):
    rooms = [[0, 0], [1, 0], [1, 1], [0.505, 1], [0.505, 0.05], [0.495, 0.05], [0.495, 1], [0, 1]]
    site = square_site(
        [(0.45, 0.9)], 1, domain={"polygon": rooms, "mesh_size": size}, field={"diffusivity": 1e-4}
    )
    *_, last = replay(site, Readings.of([0] * 5, range(5), 1))
    beside, behind, far = site.domain.weights([(0.35, 0.9), (0.55, 0.9), (0.95, 0.9)]) @ last.mean
    assert beside > behind + 0.4
    assert behind == pytest.approx(far, abs=0.02)


@pytest.mark.parametrize("physics", [{}, {"diffusivity": 0.01}])
def test_a_part_with_no_sensor_stays_at_the_prior(tmp_path, physics):
    squares = [[[[x + shift, y] for x, y in [*SQUARE, SQUARE[0]]]] for shift in (0, 2)]
    (tmp_path / "two.geojson").write_text(json.dumps({"type": "MultiPolygon", "coordinates": squares}))
    site = square_site(
        thresholds=1, folder=tmp_path, domain={"polygon": None, "outline": "two.geojson"}, field=physics
    )
    *_, last = replay(site, Readings.of([0] * 5, range(5), 1))
    assert last.mean[site.mesh.nodes[:, 0] < 1.5].min() > 0.5
    assert last.mean[site.mesh.nodes[:, 0] > 1.5] == pytest.approx(0, abs=0.01)
