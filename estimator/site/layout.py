"""Which rows of a dated sensor table shape the mesh and the scales.

A sensor that is added or moved later shapes neither, so that it changes no earlier estimate.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from isobit.estimator.errors import InputError
from isobit.estimator.geometry.domain import Domain, build_domain
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables import SensorTable


def first_network(settings: Settings, folder: Path, sensors: SensorTable) -> tuple[SensorTable, Domain]:
    """The earliest rows and their domain, if they are most of the network and it holds the rest."""
    if sensors.dated is None:
        return sensors, build_domain(settings, folder, sensors)
    written = sensors.dated.take(np.flatnonzero(~sensors.dated.live | sensors.dated.live.all()))
    earliest = written.take(np.flatnonzero(written.start == written.start.min()))
    if len(written) > len(earliest) >= len(set(written.ids)) / 2:
        with suppress(InputError):
            domain = build_domain(settings, folder, earliest)
            return earliest, replace(domain, notices=_merged(domain.notices, domain.place(written)[1]))
    return written, build_domain(settings, folder, written)


def with_sensors(domain: Domain, sensors: SensorTable) -> Domain:
    """The same mesh, with each sensor at the place of its first row. InputError if any row lies outside."""
    if sensors.dated is None:
        return domain
    domain.place(sensors.dated)
    return replace(domain, sensor_xy=domain.place(sensors)[0])


def check_method(settings: Settings, sensors: SensorTable) -> None:
    """The paper's two methods are defined for bits from fixed places."""
    method, spans = settings.estimator.method, sensors.spans
    if method == "coupled":
        return
    home = sensors.coordinates[[sensors.rows[name] for name in spans.ids]]
    for row in np.flatnonzero(~spans.is_bit | (spans.coordinates != home).any(axis=1))[:1].tolist():
        what = "moves" if spans.is_bit[row] else f"is of kind {spans.kind[row]}"
        raise InputError(
            f"sensor {spans.ids[row]!r} {what}, but the method {method!r} takes only bits from sensors that "
            'stay in place: use [estimator] method = "coupled"'
        )


def _merged(first: tuple[str, ...], second: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*first, *second]))
