"""The paper's L-shaped room, with a random network in it."""

from pathlib import Path
from typing import Any

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.settings.site_file import read_settings
from isobit.estimator.site.site import Site, build_site
from isobit.estimator.tables import SensorTable
from isobit.sensor_sim.world.scenario import Leak, Scenario

WIDTH, HEIGHT = 3.2, 3.1
STEPS = 120
"""The length of the paper's experiment."""

DEMO_SITE = Path(__file__).with_name("demo_site") / "site.toml"
DEMO_SCENARIO = Scenario(initial=0, leak=Leak(0.25, start=100, lasts=300))
DEMO_SEED = 460
"""Its first leaks are far from the fixed wall, where they show."""
SETTINGS = read_settings(DEMO_SITE).changed(
    domain={"mesh_size": 0.33}, field={"decay_time": None, "unknown_source": False}, zone=[], alert=[]
)
"""The room as the paper has it."""

SCENARIOS = {
    "nominal": Scenario(initial=0),
    "slow": Scenario(initial=0, diffusivity_factor=0.5),
    "leak": Scenario(initial=0, leak=Leak(0.08, at=(0.7, 1.96), start=300)),
}


def l_shape(
    seed: int, count: int = 20, thresholds: tuple[float, float] = (0.05, 29.95), **changes: Any
) -> Site:
    """The room with uniformly random sensors and thresholds. `changes` go to `Settings.changed`."""
    rng = np.random.default_rng(seed)
    # One row a sensor, so that a seed's smaller network is part of its larger one.
    draws = rng.uniform((0, 0, thresholds[0]), (WIDTH, HEIGHT, thresholds[1]), (2 * count + 50, 3))
    draws = draws[_inside(draws)][:count]
    settings = SETTINGS.changed(**changes)
    ids = tuple(f"s{number:02}" for number in range(count))
    return build_site(settings, Path(), SensorTable.of(ids, draws[:, :2], draws[:, 2], settings.sensors))


def grid(across: int = 10) -> Floats:
    """The centres of an even grid's cells in the room: 75 points for 10 across, and 300 for 20."""
    centres = (np.arange(across) + 0.5) / across
    points = np.column_stack([axis.ravel() for axis in np.meshgrid(WIDTH * centres, HEIGHT * centres)])
    return points[_inside(points)]


def _inside(points: Floats) -> Flags:
    return (points[:, 0] < WIDTH / 2) | (points[:, 1] < HEIGHT / 2)
