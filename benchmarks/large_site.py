"""A site of any size: the paper's room, ten times as wide, with sensors scattered over it."""

from pathlib import Path

import numpy as np
import shapely

OUTLINE = [[0, 0], [32, 0], [32, 15.5], [16, 15.5], [16, 31], [0, 31]]


def write_large_site(folder: Path, nodes: int, sensors: int, seed: int = 0) -> Path:
    """Writes a site file whose mesh has about that many nodes, and returns its path."""
    rng = np.random.default_rng(seed)
    room = shapely.Polygon(OUTLINE)
    places = rng.uniform(0, 32, (3 * sensors + 100, 2))
    places = places[shapely.contains_xy(room, *places.T)][:sensors]
    rows = (f"s{k:05},{x:.4f},{y:.4f},{rng.uniform(0.05, 29.95):.3f}" for k, (x, y) in enumerate(places))
    (folder / "sensors.csv").write_text("\n".join(["id,x,y,threshold", *rows, ""]))
    path = folder / "large.toml"
    path.write_text(f"""\
step = "10s"

[domain]
polygon = {OUTLINE}
mesh_size = {np.sqrt(room.area / (nodes * 3**0.5 / 2)):.5f}

[[boundary]]
line = [[0, 0], [32, 0]]
value = 30

[field]
diffusivity = 1.0
initial = 5
initial_sd = 5

[sensors]
file = "sensors.csv"
noise_sd = 0.32
""")
    return path
