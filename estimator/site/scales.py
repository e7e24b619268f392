"""The sizes that the filters need, derived from the sensors where the site file leaves them out."""

from dataclasses import dataclass

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.errors import InputError
from isobit.estimator.geometry.domain import Domain
from isobit.estimator.geometry.shapes import extent
from isobit.estimator.settings.site_file import Settings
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
    spread = given.spread or _spread(low, high, settings)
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


def _spread(low: float, high: float, settings: Settings) -> float:
    given, doubt = settings.field, settings.field.initial_sd or 0.0
    spread = (high - low) / tuning.THRESHOLD_SPAN
    # Thresholds bunched closer than the stated doubt, or than rounding, say nothing of the field's range.
    if spread <= max(doubt / 10, 1e-9 * abs(high)):
        spread = doubt or abs(_given_or(given.initial, high) - high) / 2
    if not spread:
        key = "initial_sd" if given.initial_sd is None else "spread"
        raise InputError(
            "all sensors share one threshold, so the size of the field's swings cannot be derived: "
            f"set [field] {key} to how far the field typically lies from that threshold"
        )
    return max(spread, settings.sensors.noise_sd or 0)


def _network_extent(domain: Domain) -> float:
    """The sensors' extent, or the domain's if they huddle in one spot."""
    network, whole = extent(domain.sensor_xy), extent(domain.mesh.nodes)
    return network if network > whole / 20 else whole


def _given_or(given: float | None, derived: float) -> float:
    return derived if given is None else given
