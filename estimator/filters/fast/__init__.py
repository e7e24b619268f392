"""The paper's two-step filter, as printed."""

from dataclasses import replace

import numpy as np

from estimator.arrays import Floats, State, nest, unnest
from estimator.filters.bits import Bits
from estimator.filters.fast.step1 import LocalFilters
from estimator.filters.fast.step2 import update_field
from estimator.filters.field_window import FieldWindow
from estimator.filters.filter import Estimate, Window
from estimator.filters.weights import site_weights
from estimator.site.site import Site

_USELESS_SD = 30
"""In spreads. A vaguer local estimate is left out of step 2, which keeps its system small."""


class Fast:
    def __init__(self, site: Site) -> None:
        weights = site_weights(site)
        self._pseudo_weight = weights.pseudo
        self._useless_variance = (_USELESS_SD * site.scales.spread) ** 2
        self._only_turns_count = (
            weights.pseudo == "auto" and weights.local_arrival * self._useless_variance < 0.1
        )
        self._field = FieldWindow(site, weights)
        order = site.settings.estimator.order
        self._local = LocalFilters(len(site.sensors), site.horizon, order, weights)

    def update(self, window: Window) -> Estimate:
        if window.slid and self._only_turns_count:
            window = replace(window, bits=_turning(window.bits))
        bits, local = window.bits, self._local.update(window)
        weight = self._automatic_weight(window) if self._pseudo_weight == "auto" else self._pseudo_weight
        # Where a bit is missing the local filter only repeats itself, and that is no measurement.
        deviation = update_field(self._field, window, local.values, weight * np.abs(bits.sign))
        return Estimate(deviation)

    def _automatic_weight(self, window: Window) -> Floats:
        variance = self._local.variance(window)
        return np.asarray((variance < self._useless_variance) / variance)

    def oldest(self) -> Floats:
        return self._field.oldest()

    def skip(self, start: int, steps: int) -> None:
        self._field.skip(start, steps)
        self._local.hold()

    def state(self) -> State:
        return self._field.state() | nest("local", self._local.state())

    def restore(self, state: State) -> None:
        self._field.restore(state)
        self._local.restore(unnest("local", state))


def _turning(bits: Bits) -> Bits:
    """Only the sensors that have both ones and zeros in the window.

    With no arrival weight the others' estimates slide off to where they are useless, and finding out just
    where would take most of Newton's steps.
    """
    return bits.without(np.abs(bits.sign.sum(axis=0)) == np.abs(bits.sign).sum(axis=0))
