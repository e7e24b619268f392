"""The sizes that the filters need, derived from the sensors where the site file leaves them out."""

from dataclasses import dataclass

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.geometry.domain import Domain
from isobit.estimator.geometry.shapes import extent
from isobit.estimator.settings.site_file import FieldSettings, Settings
from isobit.estimator.tables import SensorTable


@dataclass(frozen=True, slots=True)
class Scales:
    initial: float
    initial_sd: float
    spread: float
    """How far the field typically strays from its usual level."""
    correlation_range: float
    diffusivity: float
    noise_sd: float
    detail_sd: float
    """The variation that no smooth map holds, such as one station's shade."""
    modes: int

    @property
    def kappa_squared(self) -> float:
        """The Matérn field's κ², an inverse squared length."""
        return 8 / self.correlation_range**2


def derive_scales(settings: Settings, sensors: SensorTable, domain: Domain) -> Scales:
    given = settings.field
    # With no thresholds, the scale stands at -1 to 1 until the readings give one.
    thresholds = sensors.all_thresholds if len(sensors.all_thresholds) else np.array([-1.0, 1.0])
    low, high = float(thresholds.min()), float(thresholds.max())
    spread = given.spread or _spread(thresholds, settings)
    correlation_range = given.correlation_range or tuning.CORRELATION_RANGE * _network_extent(domain)
    return Scales(
        initial=_given_or(given.initial, (low + high) / 2),
        initial_sd=_given_or(given.initial_sd, spread),
        spread=spread,
        correlation_range=correlation_range,
        diffusivity=_given_or(
            given.diffusivity, correlation_range**2 / 8 / tuning.RELAXATION_STEPS / settings.step
        ),
        noise_sd=settings.sensors.noise_sd or tuning.NOISE_SD * spread,
        detail_sd=_given_or(given.detail_sd, 0.0 if settings.has_physics else tuning.DETAIL_SD * spread),
        modes=settings.estimator.modes or int(np.clip(2 * len(sensors), 64, 256)),
    )


def is_bunched(levels: Floats, given: FieldSettings) -> bool:
    """Levels closer than the stated doubt, or than rounding, say nothing of the field's range."""
    spread = float(np.ptp(levels)) / tuning.THRESHOLD_SPAN
    return spread <= max((given.initial_sd or 0) / 10, 1e-9 * abs(float(levels.max())))


def _spread(thresholds: Floats, settings: Settings) -> float:
    given, high = settings.field, float(thresholds.max())
    spread = float(np.ptp(thresholds)) / tuning.THRESHOLD_SPAN
    if is_bunched(thresholds, given):
        # Nothing tells the size of the field's swings, so the last of these is a mere convention.
        apart = (abs(level - high) / 2 for level in (given.initial, given.minimum) if level is not None)
        spread = given.initial_sd or next(filter(None, apart), 0) or abs(high) / 10 or 1.0
    return max(spread, settings.sensors.noise_sd or 0)


def _network_extent(domain: Domain) -> float:
    """The sensors' extent, or the domain's if they huddle in one spot."""
    network, whole = extent(domain.sensor_xy), extent(domain.mesh.nodes)
    return network if network > whole / 20 else whole


def _given_or(given: float | None, derived: float) -> float:
    return derived if given is None else given
