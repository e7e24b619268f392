"""The error bars, through the public API: 90% intervals must hold about 90% of a truth that is made here."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import isobit

START = 1_700_002_800


def held(folder, site_file, xy, thresholds, values, points, truth, first_scored):
    """The share of `truth` (steps, points) inside the intervals, when sensors at `xy` see these values."""
    rows = (f"s{k},{x},{y},{level}" for k, ((x, y), level) in enumerate(zip(xy, thresholds, strict=True)))
    (folder / "sensors.csv").write_text("\n".join(["id,x,y,threshold", *rows]))
    (folder / "site.toml").write_text(f'step = "1h"\n{site_file}')
    estimator, inside = isobit.Estimator(isobit.Site(folder / "site.toml")), []
    for step, bits in enumerate(values > thresholds):
        for k, bit in enumerate(bits):
            estimator.add(f"s{k}", bit, START + 3600 * step)
        (field,) = estimator.advance(START + 3600 * step)
        if step >= first_scored:
            low, high = field.interval(0.9, points)
            inside.append((low <= truth[step]) & (truth[step] <= high))
    return np.mean(inside)


def wandering(rng, memory, *shape):
    """Series of unit variance along the first axis."""
    shocks = rng.normal(size=shape)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks, axis=0)


def weather(folder, seed, sensors=24, points=60, steps=150):
    """A common level, a moving pattern, and at each place a lasting bias that no smooth map holds."""
    rng, count = np.random.default_rng(seed), sensors + points
    xy = rng.uniform(0, 100, (count, 2))
    reach = 3**0.5 * cdist(xy, xy) / 35
    pattern = wandering(rng, 0.95, steps, count) @ np.linalg.cholesky((1 + reach) * np.exp(-reach)).T
    values = 10 + 2 * wandering(rng, 0.97, steps, 1) + 0.7 * pattern + rng.normal(0, 0.6, count)
    thresholds = np.linspace(*np.percentile(values, [2, 98]), sensors)
    seen = values[:, :sensors] + rng.normal(0, 0.2, (steps, sensors))
    site = "[domain]\npolygon = [[0, 0], [100, 0], [100, 100], [0, 100]]\nmesh_size = 8\n"
    site += '[sensors]\nfile = "sensors.csv"\n[estimator]\nhorizon = 3\n'
    return held(folder, site, xy[:sensors], thresholds, seen, xy[sensors:], values[:, sensors:], steps // 3)


def heated_slab(folder, seed, speed, sensors=16, points=40, steps=100):
    """One wall goes from 0 to 20, and the heat spreads at `speed` times the rate that the site file gives."""
    rng, diffusivity = np.random.default_rng(seed), 4e-6
    xy = rng.uniform([0.1, 0], [2, 1], (sensors + points, 2))
    wavenumber = (np.arange(200)[:, None, None] + 0.5) * np.pi / 2
    fading = np.exp(-speed * diffusivity * 3600 * np.arange(steps)[:, None] * wavenumber**2)
    values = 20 - 20 * (np.sin(wavenumber * xy[:, 0]) / wavenumber * fading).sum(axis=0)
    seen = values[:, :sensors] + rng.normal(0, 0.3, (steps, sensors))
    site = "[domain]\npolygon = [[0, 0], [2, 0], [2, 1], [0, 1]]\nmesh_size = 0.15\n"
    site += f"[[boundary]]\nline = [[0, 0], [0, 1]]\nvalue = 20\n[field]\ndiffusivity = {diffusivity}\n"
    site += 'initial = 0\ninitial_sd = 2\n[sensors]\nfile = "sensors.csv"\nnoise_sd = 0.3\n'
    thresholds = np.linspace(1, 15, sensors)
    return held(folder, site, xy[:sensors], thresholds, seen, xy[sensors:], values[:, sensors:], 15)


def test_intervals_are_honest_where_each_place_has_a_bias(tmp_path):
    assert 0.84 < np.mean([weather(tmp_path, seed) for seed in range(4)]) < 0.96


@pytest.mark.parametrize("speed", [0.5, 0.7])
def test_intervals_are_not_too_narrow_where_the_physics_is_wrong(tmp_path, speed):
    assert np.mean([heated_slab(tmp_path, seed, speed) for seed in range(3)]) > 0.8
