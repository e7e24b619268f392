"""The finite elements, against exact solutions."""

import numpy as np
import pytest
from scipy.special import erfc, k0

from isobit.estimator.errors import InputError
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.tracking.replay import replay
from tests.sites import SQUARE, square_site

BOTTOM, TOP, LEFT = SQUARE[:2], SQUARE[2:], [[0, 0], [0, 1]]


def run(site, start, duration, steps):
    transport = Transport(site)
    field = transport.start(start, 0)
    for k in range(1, steps + 1):
        field = transport.step(field, duration * k / steps, duration / steps)
    return field


def fine(size=0.04, **changes):
    return square_site(domain={"mesh_size": size}, **changes)


def standing_wave_error(site, steps, exact_in_time):
    """2 + cos(πx) sin(πy/2) fades by diffusion, with the bottom held at 2 and no flux elsewhere."""
    x, y = site.mesh.nodes.T
    wave, rate = np.cos(np.pi * x) * np.sin(np.pi * y / 2), 0.1 * 1.25 * np.pi**2
    fade = np.exp(-rate / 2) if exact_in_time else (1 + rate / 2 / steps) ** -steps
    error = run(site, 2 + wave, 0.5, steps) - 2 - fade * wave
    return np.sqrt(error @ Transport(site).elements.mass @ error)


def test_convergence_is_second_order_in_space_and_first_in_time():
    site = fine(0.2, field={"diffusivity": 0.1}, boundary=[{"line": BOTTOM, "value": 2}])
    in_space = [standing_wave_error(site.refined(k), 10, exact_in_time=False) for k in (1, 2, 3)]
    in_time = [standing_wave_error(site.refined(4), steps, exact_in_time=True) for steps in (4, 8, 16)]
    assert -np.polyfit(range(3), np.log2(in_space), 1)[0] == pytest.approx(2, abs=0.15)
    assert -np.polyfit(range(3), np.log2(in_time), 1)[0] == pytest.approx(1, abs=0.1)


def test_decay_is_exponential():
    assert run(square_site(field={"decay_time": 2}), 5, 3, 2000) == pytest.approx(5 * np.exp(-1.5), rel=1e-3)


def test_a_flux_boundary_gives_the_exact_steady_slope():
    site = square_site(
        field={"diffusivity": 2}, boundary=[{"line": BOTTOM, "value": 1}, {"line": TOP, "flux": 3}]
    )
    assert run(site, 0, 1e9, 2) == pytest.approx(1 + 1.5 * site.mesh.nodes[:, 1])


def test_a_point_source_with_decay_gives_the_bessel_profile():
    site = fine(0.015, field={"diffusivity": 0.01, "decay_time": 1}, source=[{"at": [0.5, 0.5], "rate": 2}])
    radius = np.linalg.norm(site.mesh.nodes - 0.5, axis=1)
    ring = (radius > 0.08) & (radius < 0.25)
    assert run(site, 0, 1e9, 2)[ring] == pytest.approx(
        2 / (2 * np.pi * 0.01) * k0(radius[ring] / 0.1), rel=0.02
    )


def test_wind_carries_a_front_as_ogata_and_banks_found():
    site = fine(0.02, field={"diffusivity": 0.02, "wind": [0.5, 0]}, boundary=[{"line": LEFT, "value": 1}])
    x, width = site.mesh.nodes[:, 0], 2 * np.sqrt(0.02 * 0.8)
    exact = (erfc((x - 0.4) / width) + np.exp(25 * x) * erfc((x + 0.4) / width)) / 2
    assert run(site, 0, 0.8, 400) == pytest.approx(exact, abs=0.02)


def test_a_gale_neither_overshoots_nor_piles_up():
    site = fine(0.05, field={"diffusivity": 1e-7, "wind": [1, 0]}, boundary=[{"line": LEFT, "value": 1}])
    halfway, x = run(site, 0, 0.5, 100), site.mesh.nodes[:, 0]
    assert -1e-12 <= halfway.min() <= halfway.max() <= 1 + 1e-12
    assert np.abs(x[np.abs(halfway - 0.5) < 0.1] - 0.5).max() < 0.1
    assert run(site, 0, 20, 20) == pytest.approx(1, abs=1e-6)


def test_a_source_series_adds_its_integral(tmp_path):
    (tmp_path / "rate.csv").write_text("time,value\n0,0\n4,2\n")
    site = square_site(folder=tmp_path, source=[{"at": [0.3, 0.6], "rate": "rate.csv"}])
    assert Transport(site).elements.areas @ run(site, 0, 6, 600) == pytest.approx(4 + 4, rel=2e-3)


def test_a_boundary_series_gives_the_exact_ramp(tmp_path):
    (tmp_path / "edge.csv").write_text("time,value\n0,0\n100,100\n")
    site = fine(
        0.05, folder=tmp_path, field={"diffusivity": 1}, boundary=[{"line": BOTTOM, "value": "edge.csv"}]
    )
    y = site.mesh.nodes[:, 1]
    assert run(site, 0, 10, 50) == pytest.approx(10 - y + y**2 / 2, abs=2e-3)


def test_a_wind_series_moves_a_puff_by_its_integral(tmp_path):
    (tmp_path / "wind.csv").write_text("time,east,north\n0,0.4,0\n1,0,0.3\n")
    site = fine(0.03, folder=tmp_path, field={"diffusivity": 0.001, "wind": "wind.csv"})
    puff = run(site, np.exp(-((site.mesh.nodes - 0.35) ** 2).sum(axis=1) / 0.01), 1, 40)
    centre = np.average(site.mesh.nodes, axis=0, weights=puff * Transport(site).elements.areas)
    assert centre == pytest.approx([0.55, 0.5], abs=0.015)


def test_a_mesh_with_no_free_node_is_refused():
    with pytest.raises(InputError, match="mesh_size"):
        square_site(
            domain={"polygon": SQUARE[:3], "mesh_size": 5},
            boundary=[{"line": [*SQUARE[:3], SQUARE[0]], "value": 1}],
        )


def test_a_source_outside_is_refused_by_name():
    with pytest.raises(InputError, match=r"source\[1\].at.*outside"):
        square_site(source=[{"at": [3, 3], "rate": 1}])


@pytest.mark.parametrize("method", ["coupled", "fast", "standard"])
def test_the_minimum_keeps_a_concentration_from_going_negative(method):
    sites = (
        square_site(thresholds=0.1, field={"minimum": m}, estimator={"method": method}) for m in (None, 0)
    )
    free, held = (list(replay(site, Readings.of([0] * 5, range(5), 0)))[-1].mean for site in sites)
    assert free.min() < 0
    # The default method gives the mean of a bounded distribution, which lies a little above the bound.
    assert held.min() >= 0
    assert held == pytest.approx(np.maximum(free, 0), abs=0.05 if method == "coupled" else 1e-9)
