"""Networks of stations with their full values: read from a folder, or simulated."""

import csv
import gzip
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

from isobit.estimator.arrays import Floats
from isobit.estimator.tables import parse_time

SANE = 50.0
"""°C. Above this a mote of intel_lab is broken, and is no truth to score against."""
FIRST_WEEK = 1008
"""Steps. After it the batteries of intel_lab's motes die."""
NEVER_NEGATIVE = ("pm25", "pm10", "moisture", "rain")
"""A network whose name ends in one of these gets `minimum = 0`."""


@dataclass(frozen=True, eq=False)
class Stations:
    name: str
    ids: tuple[str, ...]
    axes: tuple[str, str]
    coordinates: Floats
    elevation: Floats | None
    start: float
    step: float
    values: Floats
    """(steps, stations), as they were recorded; NaN where missing."""

    @property
    def sane(self) -> Floats:
        return np.where(self.values < SANE, self.values, np.nan) if self.name == "intel_lab" else self.values

    @property
    def is_binary(self) -> bool:
        return bool(np.isin(self.values[np.isfinite(self.values)], (0, 1)).all())

    @property
    def minimum(self) -> float | None:
        return 0 if self.name.endswith(NEVER_NEGATIVE) else None


@cache
def read_stations(folder: Path) -> Stations:
    """From stations.csv and analogue.csv.gz. The step is the commonest gap between two times."""
    with (folder / "stations.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    ids, axes = tuple(row["id"] for row in rows), ("lon", "lat") if "lon" in rows[0] else ("x", "y")
    coordinates = np.array([[float(row[axis]) for axis in axes] for row in rows])
    elevation = np.array([float(row.get("elevation") or "nan") for row in rows])
    times, recorded = read_values(folder / "analogue.csv.gz", ids)
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    step = float(gaps[counts.argmax()])
    steps = np.rint((times - times[0]) / step).astype(int)
    values = np.full((steps[-1] + 1, len(ids)), np.nan)
    values[steps] = recorded
    return Stations(
        folder.name,
        ids,
        axes,
        coordinates,
        None if np.isnan(elevation).all() else elevation,
        times[0],
        step,
        values[:FIRST_WEEK] if folder.name == "intel_lab" else values,
    )


@cache
def read_values(path: Path, ids: tuple[str, ...]) -> tuple[Floats, Floats]:
    """A table time,id,value as its rising times and a (times, ids) array."""
    columns = {name: column for column, name in enumerate(ids)}
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["id"] in columns and row["value"]]
    seconds = {text: parse_time(text, "UTC") for text in {row["time"] for row in rows}}
    times, at = np.unique([seconds[row["time"]] for row in rows], return_inverse=True)
    table = np.full((len(times), len(ids)), np.nan)
    table[at, [columns[row["id"]] for row in rows]] = [float(row["value"]) for row in rows]
    return times, table


@cache
def mountains(count: int = 80, days: int = 365) -> Stations:
    """A year of daily temperatures in 100 km of alpine terrain, where neighbours differ by 1,000 m.

    The lapse rate wanders about 6.5 °C/km. Beside it are seasons, weather, station offsets and noise.
    """
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100e3, (count, 2))

    def patterns(length: float, many: int) -> Floats:
        return rng.normal(size=(many, count)) @ np.linalg.cholesky(np.exp(-cdist(xy, xy) / length)).T

    def lasting(shocks: Floats, steps: float) -> Floats:
        kept = np.exp(-1 / steps)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], shocks, axis=0)

    elevation = (1500 + 650 * patterns(8e3, 1)[0]).clip(200)
    level = 5 - 9 * np.cos(2 * np.pi * np.arange(days) / 365) + 3 * lasting(rng.normal(size=days), 4)
    lapse = 6.5 + 1.2 * lasting(rng.normal(size=days), 3)
    values = level[:, None] - np.outer(lapse, elevation - 1500) / 1000 + lasting(patterns(50e3, days), 2)
    values += rng.normal(0, 0.7, count) + rng.normal(0, 0.5, values.shape)
    return Stations("mountains", tuple(map(str, range(count))), ("x", "y"), xy, elevation, 0, 86400, values)
