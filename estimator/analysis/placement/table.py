"""A proposal as a sensor table."""

import math

from isobit.estimator.kinds import KINDS
from isobit.estimator.site.site import Site
from isobit.estimator.tables import SensorTable
from isobit.estimator.tables.sensor_writer import number_text

_DEGREE = 111_000
"""In metres, at most."""


def sensor_csv(site: Site, sensors: SensorTable) -> str:
    """Rounded to what matters: a thousandth of a mesh cell, and a tenth of the noise."""
    place = _decimals(site.mesh.size / 1000 / (_DEGREE if sensors.geographic else 1))
    level = _decimals(site.scales.noise_sd / 10)
    column = KINDS[sensors.kind[0]].column or "threshold"
    cells = (
        f"{threshold:z.{level}f}" if is_bit else " ".join(map(number_text, levels))
        for is_bit, threshold, levels in zip(sensors.is_bit, sensors.threshold, sensors.levels, strict=True)
    )
    rows = (
        f"{name},{x:z.{place}f},{y:z.{place}f},{cell}\n"
        for name, (x, y), cell in zip(sensors.ids, sensors.coordinates, cells, strict=True)
    )
    return f"id,{','.join(sensors.axes)},{column}\n" + "".join(rows)


def _decimals(resolution: float) -> int:
    return max(math.ceil(-math.log10(resolution)), 0)
