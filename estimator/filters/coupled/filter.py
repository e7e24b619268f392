"""Steps 1 and 2 in turn until they agree, with the arrival cost carried by a Kalman filter."""

from dataclasses import dataclass, replace

import numpy as np

from estimator.arrays import Flags, Floats, State, nest, unnest
from estimator.filters.bits import Bits
from estimator.filters.coupled.model import Belief, ModalModel
from estimator.filters.coupled.pacing import PaceBank
from estimator.filters.coupled.step1 import cavity, impossible, match_mode, match_moments
from estimator.filters.coupled.step2 import FieldUpdate, Smoother
from estimator.filters.filter import Estimate, Window, slide
from estimator.filters.newton import Pseudo
from estimator.site.site import Site

_DAMPING = 0.7


@dataclass(frozen=True, slots=True)
class _Effort:
    tolerance: float
    """A step is settled once its new pseudo-measurements would move the field by less than this many sds."""
    rounds: int


_FITS = {"moments": (match_moments, _Effort(0.1, 25)), "map": (match_mode, _Effort(1e-7, 300))}


class Coupled:
    def __init__(self, site: Site) -> None:
        self._model = site.shared(ModalModel)
        self._fit, self._effort = _FITS[site.settings.estimator.local_fit]
        self._detail = site.scales.detail_sd**2
        self._field = FieldUpdate(self._model, site.horizon + 1)
        self._bank = PaceBank(self._model, self._detail)
        self.arrival = self._model.prior
        self.pace = self._model.usual_pace
        self._rows = np.zeros((5, site.horizon + 1, len(site.sensors)))
        """For each bit: its pseudo-measurement, the field's variance there, and its sign and threshold."""
        self._oldest = self.arrival.mean

    def update(self, window: Window) -> Estimate:
        if window.slid:
            weight, weighted = self._rows[:2, 0]
            absorbed = self._field.absorb(self.arrival, weight, weighted)
            self.arrival = self._model.predict(absorbed, self.pace, window.start)
            self._rows = np.array([slide(rows) for rows in self._rows])
        weight, weighted, variance, sign, threshold = self._rows
        bits = replace(window.bits, threshold=window.bits.threshold - window.baseline)
        changed = (bits.sign != sign) | ((window.bits.threshold != threshold) & (sign != 0))
        sign[:], threshold[:] = bits.sign, window.bits.threshold
        weight[changed] = weighted[changed] = 0

        if window.slid or window.newest:
            self._bank.predict(window.start + window.newest)
        self._bank.update(_latest(bits.without(~changed)))
        self.pace = self._bank.pace

        unresolved = self._model.unresolved(self.arrival.unresolved, self.pace, window.newest)
        smoother = self._field.smoother(self.arrival, self.pace, window.start, window.newest)
        stale = changed.any(axis=1)
        stale[window.newest] = True
        mean = self._settle(smoother, bits, changed, stale, unresolved + self._detail)
        belief, self._oldest = Belief(*smoother.newest(), unresolved), smoother.oldest()
        return Estimate(
            self._model.modes.field(belief.mean),
            self._model.sd(belief),
            impossible(bits, mean, variance + unresolved + self._detail) if bits.bounded else None,
            outlook=belief.packed(self.pace),
        )

    def _settle(self, smoother: Smoother, bits: Bits, fresh: Flags, stale: Flags, detail: float) -> Floats:
        """Returns the smoothed mean at each bit."""
        weight, weighted, variance = self._rows[:3]
        pseudo, tolerance = Pseudo(weight, weighted), self._effort.tolerance
        damping: Floats | float = np.where(fresh, 1.0, _DAMPING)
        for self.rounds in range(self._effort.rounds):
            mean = smoother.condition(pseudo, variance, stale)
            fitted = self._fit(bits, *cavity(mean, variance, pseudo), detail)
            more_weight, more_weighted = fitted.weight - weight, fitted.weighted - weighted
            movement = (more_weighted - more_weight * mean) ** 2 * variance + (more_weight * variance) ** 2
            unsettled = movement.sum(axis=1)
            stale = unsettled > tolerance**2
            if self.rounds == 0:
                # Steps with new bits go first: the others would only have to be fitted again after them.
                stale = fresh.any(axis=1) if fresh.any() else stale
            if not stale.any() or self.rounds == self._effort.rounds - 1:
                break
            share = damping * stale[:, None]
            weight += share * more_weight
            weighted += share * more_weighted
            # Saturated bits are dropped from the algebra.
            idle = (weight * variance < tolerance**2 / 100) & (
                (weighted - weight * mean) ** 2 * variance < tolerance**4
            )
            idle &= stale[:, None]
            weight[idle] = weighted[idle] = 0
            damping = _DAMPING
        return mean

    def oldest(self) -> Floats:
        return self._model.modes.field(self._oldest)

    def skip(self, start: int, steps: int) -> None:
        self._rows[:] = 0
        self.arrival = self._model.predict(self.arrival, self.pace, start + 1, steps)
        self._bank.skip(start + len(self._rows[0]), steps)

    def state(self) -> State:
        own = {"arrival": self.arrival.packed(self.pace), "rows": self._rows.copy(), "oldest": self._oldest}
        return own | nest("bank", self._bank.state())

    def restore(self, state: State) -> None:
        self.arrival, self.pace = Belief.unpacked(state["arrival"])
        self._rows, self._oldest = state["rows"].copy(), state["oldest"]
        self._bank.restore(unnest("bank", state))


def _latest(bits: Bits) -> Bits:
    """Each sensor's last bit. A late one thus stands in for the present, if nothing newer has come."""
    last = len(bits.sign) - 1 - (bits.sign[::-1] != 0).argmax(axis=0), np.arange(bits.sign.shape[1])
    return Bits(bits.sign[last], bits.threshold[last], bits.noise)
