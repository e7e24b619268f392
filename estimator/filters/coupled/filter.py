"""One update of `coupled`: slide, choose the noise level, bring the two steps to agree, judge the sensors."""

from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints, State, named, nest, unnest
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.coupled.discretisation import DiscretisationError
from isobit.estimator.filters.coupled.faults import FaultDetector
from isobit.estimator.filters.coupled.iteration import ITERATIONS
from isobit.estimator.filters.coupled.model import Belief, ModalModel
from isobit.estimator.filters.coupled.noise_selection import NoiseSelection
from isobit.estimator.filters.coupled.step1 import cavity, impossible
from isobit.estimator.filters.coupled.step2 import FieldUpdate
from isobit.estimator.filters.filter import Estimate, Window
from isobit.estimator.filters.newton import PseudoMeasurements
from isobit.estimator.site.site import Site

_BELIEF = ("mean", "covariance", "unresolved")


class _WindowBits(NamedTuple):
    """What is kept of each bit in the window: (steps, sensors)."""

    precision: Floats
    information: Floats
    variance: Floats
    sign: Floats
    threshold: Floats
    distrusted: Floats
    extra_variance: Floats


class Coupled:
    def __init__(self, site: Site) -> None:
        self._model = site.shared(ModalModel)
        self._iteration = ITERATIONS[site.settings.estimator.local_fit]
        self._detail, self._discretisation = site.scales.detail_sd**2, DiscretisationError(site)
        self._field = FieldUpdate(self._model, site.horizon + 1)
        self._selection = NoiseSelection(self._model)
        self._watch, self._watching = (
            FaultDetector(site.domain.sensor_xy),
            site.settings.estimator.detect_faults,
        )
        self._table_thresholds = site.sensors.threshold
        self._arrival, self._noise_level = self._model.prior, self._model.usual_level
        self._oldest = self._arrival.mean
        self._bits = _WindowBits(*np.zeros((len(_WindowBits._fields), site.horizon + 1, len(site.sensors))))

    def update(self, window: Window) -> Estimate:
        if window.slid:
            self._slide(window.start)
        weight, information, variance, sign, threshold, distrusted, extra_variance = self._bits
        extra_variance[window.newest] = self._detail + self._discretisation.variance(window)
        fresh = (window.bits.sign != sign) | ((window.bits.threshold != threshold) & (sign != 0))
        sign[:], threshold[:] = window.bits.sign, window.bits.threshold
        distrusted[:, self._watch.suspect] = 1
        void = fresh | (distrusted > 0)
        weight[void] = information[void] = 0
        heard = Bits(sign, threshold - window.baseline, window.bits.noise)
        trusted, news = heard.without(distrusted > 0), _latest(fresh)

        step = window.start + window.newest
        if window.slid or window.newest:
            self._selection.bank.predict(step)
        self._selection.update(
            _row(trusted, fresh, news), extra_variance[news], threshold[news] == self._table_thresholds
        )
        self._noise_level = self._selection.noise_level

        unresolved = self._model.unresolved(self._arrival.unresolved, self._noise_level, window.newest)
        detail, pseudo = unresolved + extra_variance, PseudoMeasurements(weight, information)
        smoother = self._field.smoother(self._arrival, self._noise_level, window.start, window.newest)
        mean = self._iteration.reach(smoother, trusted, detail, pseudo, variance, fresh)
        belief, self._oldest = Belief(*smoother.newest(), unresolved), smoother.oldest()

        if self._watching:
            expected, doubt = cavity(
                mean[news], variance[news], PseudoMeasurements(weight[news], information[news])
            )
            pull = mean[news] - expected
            self._watch.update(
                step, _row(heard, fresh, news), threshold[news], expected, doubt + detail[news], pull
            )
        return Estimate(
            deviation=self._model.modes.field(belief.mean),
            sd=self._model.sd(belief, self._noise_level),
            contradicted=impossible(trusted, mean, variance + detail) if trusted.bounded else None,
            suspect=self._watch.suspect,
            outlook=belief.packed(self._noise_level),
        )

    def oldest(self) -> Floats:
        return self._model.modes.field(self._oldest)

    def skip(self, start: int, steps: int) -> None:
        for part in self._bits:
            part[:] = 0
        self._arrival = self._model.predict(self._arrival, self._noise_level, start + 1, steps)
        self._selection.bank.skip(start + len(self._bits.sign), steps)

    def state(self) -> State:
        arrival = self._arrival
        return (
            named(("noise_level", "oldest"), (self._noise_level, self._oldest))
            | nest("arrival", named(_BELIEF, (arrival.mean, arrival.covariance, arrival.unresolved)))
            | nest("bits", named(self._bits._fields, self._bits))
            | nest("selection", self._selection.state())
            | nest("faults", self._watch.state())
        )

    def restore(self, state: State) -> None:
        mean, covariance, unresolved = (state[f"arrival.{name}"].copy() for name in _BELIEF)
        self._arrival = Belief(mean, covariance, float(unresolved))
        self._noise_level, self._oldest = int(state["noise_level"]), state["oldest"]
        self._bits = _WindowBits(*(state[f"bits.{name}"].copy() for name in _WindowBits._fields))
        self._selection.restore(unnest("selection", state))
        self._watch.restore(unnest("faults", state))

    def _slide(self, start: int) -> None:
        """The arrival cost is the Kalman prediction from the steps gone by, so each bit counts once."""
        absorbed = self._field.absorb(self._arrival, self._bits.precision[0], self._bits.information[0])
        self._arrival = self._model.predict(absorbed, self._noise_level, start)
        for part in self._bits:
            part[:-1], part[-1] = part[1:], 0


def _latest(fresh: Flags) -> tuple[Ints, Ints]:
    """Where each sensor's last new bit is. A late one stands in for the present, failing a newer."""
    return len(fresh) - 1 - fresh[::-1].argmax(axis=0), np.arange(fresh.shape[1])


def _row(bits: Bits, fresh: Flags, latest: tuple[Ints, Ints]) -> Bits:
    return Bits(bits.sign[latest] * fresh[latest], bits.threshold[latest], bits.noise)
