"""One update of `coupled`: slide, choose the pace, bring the two steps to agree, judge the sensors."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints, State, nest, unnest
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.coupled.agreement import AGREEMENTS
from isobit.estimator.filters.coupled.coarseness import Coarseness
from isobit.estimator.filters.coupled.faults import FaultWatch
from isobit.estimator.filters.coupled.model import Belief, ModalModel
from isobit.estimator.filters.coupled.pacing import Pacing
from isobit.estimator.filters.coupled.step1 import cavity, impossible
from isobit.estimator.filters.coupled.step2 import FieldUpdate
from isobit.estimator.filters.filter import Estimate, Window
from isobit.estimator.filters.newton import Pseudo
from isobit.estimator.site.site import Site


class Coupled:
    def __init__(self, site: Site) -> None:
        self._model = site.shared(ModalModel)
        self._agreement = AGREEMENTS[site.settings.estimator.local_fit]
        self._detail, self._coarseness = site.scales.detail_sd**2, Coarseness(site)
        self._field = FieldUpdate(self._model, site.horizon + 1)
        self._pacing = Pacing(self._model)
        self._watch, self._watching = FaultWatch(site.domain.sensor_xy), site.settings.estimator.detect_faults
        self._table_thresholds = site.sensors.threshold
        self._arrival, self._pace = self._model.prior, self._model.usual_pace
        self._oldest = self._arrival.mean
        self._rows = np.zeros((7, site.horizon + 1, len(site.sensors)))
        """For each bit: the names that `update` gives them."""

    def update(self, window: Window) -> Estimate:
        if window.slid:
            self._slide(window.start)
        weight, weighted, variance, sign, threshold, distrusted, blur = self._rows
        blur[window.newest] = self._detail + self._coarseness.variance(window)
        fresh = (window.bits.sign != sign) | ((window.bits.threshold != threshold) & (sign != 0))
        sign[:], threshold[:] = window.bits.sign, window.bits.threshold
        distrusted[:, self._watch.suspect] = 1
        void = fresh | (distrusted > 0)
        weight[void] = weighted[void] = 0
        heard = Bits(sign, threshold - window.baseline, window.bits.noise)
        trusted, news = heard.without(distrusted > 0), _latest(fresh)

        step = window.start + window.newest
        if window.slid or window.newest:
            self._pacing.bank.predict(step)
        self._pacing.update(_row(trusted, fresh, news), blur[news], threshold[news] == self._table_thresholds)
        self._pace = self._pacing.pace

        unresolved = self._model.unresolved(self._arrival.unresolved, self._pace, window.newest)
        detail, pseudo = unresolved + blur, Pseudo(weight, weighted)
        smoother = self._field.smoother(self._arrival, self._pace, window.start, window.newest)
        mean = self._agreement.reach(smoother, trusted, detail, pseudo, variance, fresh)
        belief, self._oldest = Belief(*smoother.newest(), unresolved), smoother.oldest()

        if self._watching:
            expected, doubt = cavity(mean[news], variance[news], Pseudo(weight[news], weighted[news]))
            pull = mean[news] - expected
            self._watch.judge(
                step, _row(heard, fresh, news), threshold[news], expected, doubt + detail[news], pull
            )
        return Estimate(
            deviation=self._model.modes.field(belief.mean),
            sd=self._model.sd(belief, self._pace),
            contradicted=impossible(trusted, mean, variance + detail) if trusted.bounded else None,
            suspect=self._watch.suspect,
            outlook=belief.packed(self._pace),
        )

    def oldest(self) -> Floats:
        return self._model.modes.field(self._oldest)

    def skip(self, start: int, steps: int) -> None:
        self._rows[:] = 0
        self._arrival = self._model.predict(self._arrival, self._pace, start + 1, steps)
        self._pacing.bank.skip(start + len(self._rows[0]), steps)

    def state(self) -> State:
        own = {"arrival": self._arrival.packed(self._pace), "rows": self._rows.copy(), "oldest": self._oldest}
        return own | nest("pacing", self._pacing.state()) | nest("watch", self._watch.state())

    def restore(self, state: State) -> None:
        self._arrival, self._pace = Belief.unpacked(state["arrival"])
        self._rows, self._oldest = state["rows"].copy(), state["oldest"]
        self._pacing.restore(unnest("pacing", state))
        self._watch.restore(unnest("watch", state))

    def _slide(self, start: int) -> None:
        """The arrival cost is the Kalman prediction from the steps gone by, so each bit counts once."""
        absorbed = self._field.absorb(self._arrival, *self._rows[:2, 0])
        self._arrival = self._model.predict(absorbed, self._pace, start)
        self._rows[:, :-1] = self._rows[:, 1:]
        self._rows[:, -1] = 0


def _latest(fresh: Flags) -> tuple[Ints, Ints]:
    """Where each sensor's last new bit is. A late one stands in for the present, failing a newer."""
    return len(fresh) - 1 - fresh[::-1].argmax(axis=0), np.arange(fresh.shape[1])


def _row(bits: Bits, fresh: Flags, latest: tuple[Ints, Ints]) -> Bits:
    return Bits(bits.sign[latest] * fresh[latest], bits.threshold[latest], bits.noise)
