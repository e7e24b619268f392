"""The paper's two-step filter, as printed."""

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats, Ints, State, nest, unnest
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.fast.step1 import LocalFilters
from isobit.estimator.filters.fast.step2 import update_field
from isobit.estimator.filters.field_window import FieldWindow
from isobit.estimator.filters.filter import Estimate, Window
from isobit.estimator.filters.weights import site_weights
from isobit.estimator.site.site import Site


class Fast:
    def __init__(self, site: Site) -> None:
        weights = site_weights(site)
        self._pseudo_weight = weights.pseudo
        self._useless_variance = (tuning.USELESS_LOCAL_SD * site.scales.spread) ** 2
        self._only_turns_count = (
            weights.pseudo == "auto" and weights.local_arrival * self._useless_variance < 0.1
        )
        self._field = FieldWindow(site, weights)
        self._all = np.arange(len(site.sensors))
        order = site.settings.estimator.order
        self._local = LocalFilters(len(site.sensors), site.horizon, order, weights)

    def update(self, window: Window) -> Estimate:
        sign = window.bits.sign
        chosen = _turning(sign) if window.slid and self._only_turns_count else self._all
        values = self._local.update(window, chosen)
        if self._pseudo_weight == "auto":
            variance, useless = self._local.variance(window, chosen), self._useless_variance
        else:
            variance, useless = np.full(values.shape, 1 / self._pseudo_weight), np.inf
        return Estimate(update_field(self._field, window, chosen, values, variance, useless))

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


@compiled
def _turning(sign: Floats) -> Ints:
    """The sensors that have both ones and zeros in the window.

    With no arrival weight the others' estimates slide off to where they are useless, and finding out just
    where would take most of Newton's steps.
    """
    turning, count = np.empty(sign.shape[1], np.int64), 0
    for sensor in range(sign.shape[1]):
        ones = zeros = False
        for bit in sign[:, sensor]:
            ones, zeros = ones or bit > 0, zeros or bit < 0
        turning[count] = sensor
        count += ones and zeros
    return turning[:count]
