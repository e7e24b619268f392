"""A proposal as a sensor table."""

import math

from isobit.estimator.site.site import Site
from isobit.estimator.tables import SensorTable

_DEGREE = 111_000
"""In metres, at most."""


def sensor_csv(site: Site, sensors: SensorTable) -> str:
    """Rounded to what matters: a thousandth of a mesh cell, and a tenth of the noise."""
    place = _decimals(site.mesh.size / 1000 / (_DEGREE if sensors.geographic else 1))
    level = _decimals(site.scales.noise_sd / 10)
    rows = (
        f"{name},{x:z.{place}f},{y:z.{place}f},{threshold:z.{level}f}\n"
        for name, (x, y), threshold in zip(sensors.ids, sensors.coordinates, sensors.threshold, strict=True)
    )
    return f"id,{'lon,lat' if sensors.geographic else 'x,y'},threshold\n" + "".join(rows)


def _decimals(resolution: float) -> int:
    return max(math.ceil(-math.log10(resolution)), 0)
