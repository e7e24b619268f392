"""Several cheap filters side by side. Each hears a bit once, and has no window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isobit.estimator.analysis.modal_model import Belief, ModalModel
from isobit.estimator.arrays import Floats, Ints, State
from isobit.estimator.filters import core
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.gaussian.algebra import as_array
from isobit.estimator.filters.newton import PseudoMeasurements

_MOST_SENSORS = 128
_SAVED = ("means", "covariances", "unresolved")


class Predictions(NamedTuple):
    """What each filter made of each bit: (filters, sensors)."""

    sensors: Ints
    cost_alone: Floats
    """From the earlier steps only."""
    cost_given_the_rest: Floats
    mean: Floats
    """Of the value, from all but this bit, like `variance`."""
    variance: Floats


def cavity(mean: Floats, variance: Floats, own: PseudoMeasurements) -> tuple[Floats, Floats]:
    """The field's mean and variance at each bit, with that bit's own contribution taken out."""
    rest = np.maximum(1 - own.precision * variance, 1e-9)
    return (mean - variance * own.information) / rest, variance / rest


def from_derivatives(mean: Floats, variance: Floats, slope: Floats, curvature: Floats) -> PseudoMeasurements:
    remaining = np.maximum(1 - variance * curvature, 1e-4)
    return PseudoMeasurements(curvature / remaining, (curvature * mean - slope) / remaining)


class FilterBank:
    def __init__(self, model: ModalModel, noise_levels: Sequence[int]) -> None:
        self._model, self._noise_levels = model, noise_levels
        self._factors = np.array([model.noise_levels[noise_level].factors for noise_level in noise_levels])
        self._variances = np.array(
            [model.noise_levels[noise_level].variances for noise_level in noise_levels]
        )
        self._means = np.tile(model.prior.mean, (len(noise_levels), 1))
        self._covariances = np.tile(model.prior.covariance, (len(noise_levels), 1, 1))
        self._unresolved = np.full(len(noise_levels), model.prior.unresolved)

    def predict(self, step: int) -> None:
        for k, level in enumerate(self._noise_levels):
            transition, noise = (
                as_array(self._model.transition(level, step)),
                np.diag(self._variances[k, :-1]),
            )
            self._means[k], moved = core.predict(self._means[k], self._covariances[k], transition, noise)
            self._covariances[k] = (moved + moved.T) / 2
        self._unresolved = self._unresolved * self._factors[:, -1] ** 2 + self._variances[:, -1]

    def update(self, news: Bits, extra_variance: Floats, hears: Floats | None = None) -> Predictions:
        """Two rounds of steps 1 and 2 on one bit from each sensor, or from an even sample of many sensors.

        `extra_variance` is what the modes cannot hold. `hears` is 0 where a filter is kept from a sensor.
        """
        (sensors,) = news.sign.nonzero()
        sensors = sensors[:: 1 + len(sensors) // (_MOST_SENSORS + 1)]
        bits, outputs, share = (
            news[sensors],
            self._model.outputs[sensors],
            1 if hears is None else hears[:, sensors],
        )
        cross = outputs @ self._covariances
        covariance, expected = cross @ outputs.T, self._means @ outputs.T
        variance = np.maximum(covariance.diagonal(axis1=1, axis2=2), 0)
        detail = self._unresolved[:, None] + extra_variance[sensors]

        alone, slope, curvature = bits.marginal(expected, variance + detail)
        pseudo = from_derivatives(expected, variance, share * slope, share * curvature)
        at_sensors = map(core.condition, expected, covariance, expected, covariance, covariance, *pseudo)
        mean, remaining = map(np.array, zip(*at_sensors, strict=True))
        mean, variance = cavity(mean, np.maximum(remaining.diagonal(axis1=1, axis2=2), 0), pseudo)

        given_the_rest, slope, curvature = bits.marginal(mean, variance + detail)
        pseudo = from_derivatives(mean, variance, share * slope, share * curvature)
        beliefs = map(core.condition, self._means, self._covariances, expected, cross, covariance, *pseudo)
        self._means, self._covariances = map(np.array, zip(*beliefs, strict=True))
        return Predictions(sensors, alone, given_the_rest, mean, variance + detail)

    def skip(self, step: int, steps: int) -> None:
        for k, noise_level in enumerate(self._noise_levels):
            belief = Belief(self._means[k], self._covariances[k], float(self._unresolved[k]))
            belief = self._model.predict(belief, noise_level, step, steps)
            self._means[k], self._covariances[k], self._unresolved[k] = (
                belief.mean,
                belief.covariance,
                belief.unresolved,
            )

    def state(self) -> State:
        parts = self._means, self._covariances, self._unresolved
        return {name: part.copy() for name, part in zip(_SAVED, parts, strict=True)}

    def restore(self, state: State) -> None:
        self._means, self._covariances, self._unresolved = (state[name].copy() for name in _SAVED)
