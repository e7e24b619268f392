"""Hypotheses compete to predict the bits: a few with no source, and one for each group of onsets.

The coupled filter cannot be the judge, since it takes a leak for process noise. Here that explanation is
one hypothesis among the others, and it loses to a source because it predicts less sharply.
"""

from dataclasses import replace

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints, State, nest, unnest
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.filter import Window
from isobit.estimator.filters.leak.background import Backgrounds
from isobit.estimator.filters.leak.evidence import log_chance
from isobit.estimator.filters.leak.plumes import Plumes
from isobit.estimator.filters.leak.sources import GROUPS, PLUME_ERROR, Sources
from isobit.estimator.site.site import Site

_DRIFTS = np.log([1e-5, 1e-3, 3e-2])
"""The hypotheses with no source differ in process variance: the model is right, nearly so, or far off."""
_CLEAN, _LEAKING = slice(len(_DRIFTS)), slice(len(_DRIFTS), None)
_LEAST_WEIGHT = 1e-20
_FIRST_WEIGHTS = np.array([0.8, 0.14, 0.04, 0.02] + [_LEAST_WEIGHT] * (GROUPS - 1))
_START, _STOP = 5e-4, 3e-3
"""The chance in a step that a source starts, and that it stops."""
_SWITCHES = np.array([[0.9995, 1e-2, 1e-3], [4e-4, 0.989, 9e-3], [1e-4, 1e-3, 0.99]])
"""The same between the hypotheses with no source, from column to row."""
_TRUST = 0.5
"""What a bit counts for. Bits are not independent, as the model's errors last from step to step."""
_MOST_SENSORS = 128
"""More than this take turns."""


class LeakFinder:
    def __init__(self, site: Site) -> None:
        self._plumes = site.shared(Plumes)
        self._detail = site.scales.detail_sd**2
        self._sources = Sources(self._plumes, site.scales.spread)
        self._backgrounds = Backgrounds(self._plumes.model, site.scales.spread, len(_FIRST_WEIGHTS))
        self._weights, self._drifts = _FIRST_WEIGHTS, np.zeros(len(_FIRST_WEIGHTS))
        self._step = np.array(0)
        self._used = np.zeros(len(site.sensors), np.int64)
        """The step of the last bit taken from each sensor."""

    def update(self, window: Window, suspect: Flags | None) -> None:
        """After a jump in time the search starts afresh."""
        step = window.start + window.newest
        if step == self._step + 1 and (window.slid or window.newest):
            self._predict(step, window.field)
        else:
            self._begin(step, window.start)
        self._step = np.array(step)
        sensors, rows = self._news(window, suspect)
        if len(sensors):
            bits, level = window.bits[rows, sensors], window.baseline[rows, sensors]
            # The baseline's long time steps make it lag by about half of one.
            lag = (level - window.baseline[np.maximum(rows - 1, 0), sensors]) / 2
            self._weigh(sensors, replace(bits, threshold=bits.threshold - level), self._detail + lag**2)

    def probability(self) -> Floats:
        """By node. The sum is the chance that there is a source."""
        return np.asarray(
            self._plumes.by_node @ (self._weights[_LEAKING] @ self._sources.chances.sum(axis=2))
        )

    def rate(self) -> Floats:
        """Its mean and sd, if there is a source."""
        rates, chances = self._sources.rates, self._weights[_LEAKING] @ self._sources.chances.sum(axis=1)
        mean = np.average(rates, weights=chances)
        variance = np.average((rates - mean) ** 2, weights=chances)
        return np.array([mean, np.sqrt(variance + (PLUME_ERROR * mean) ** 2)])

    def state(self) -> State:
        own = dict(zip(_SAVED, (self._weights, self._drifts, self._step, self._used), strict=True))
        return own | nest("sources", self._sources.state()) | nest("backgrounds", self._backgrounds.state())

    def restore(self, state: State) -> None:
        self._weights, self._drifts, self._step, self._used = (state[name] for name in _SAVED)
        self._sources.restore(unnest("sources", state))
        self._backgrounds.restore(unnest("backgrounds", state))

    def _begin(self, step: int, start: int) -> None:
        self._weights, self._drifts = _FIRST_WEIGHTS, np.append(_DRIFTS, [_DRIFTS[0]] * GROUPS)
        self._used = np.full(len(self._used), start - 1, np.int64)
        self._sources.begin(step)
        self._backgrounds.begin()

    def _predict(self, step: int, baseline: Floats) -> None:
        weights, plumes = self._weights, self._sources.fields()
        newborn, heir = np.add(self._sources.make_room(weights[_LEAKING]), len(_DRIFTS))
        flows = np.diag(weights)  # from the hypothesis of each column to that of each row
        flows[_CLEAN, _CLEAN] = _SWITCHES * weights[_CLEAN]
        flows[0, _LEAKING] = _STOP * weights[_LEAKING]
        flows[heir] += flows[newborn]
        flows[newborn] = 0
        flows[newborn, _CLEAN] = _START * weights[_CLEAN]
        self._weights = flows.sum(axis=1) / flows.sum()
        shares = flows / flows.sum(axis=1, keepdims=True)
        # A source inherits the doubt in the model, but never so much that it has nothing left to explain.
        self._drifts = np.append(_DRIFTS, np.minimum(shares[_LEAKING] @ self._drifts, _DRIFTS[1]))

        # A source that stops leaves its plume behind, to fade with the rest of the field.
        left_behind = np.zeros((*flows.shape, plumes.shape[1]))
        left_behind[0, _LEAKING] = plumes
        self._backgrounds.mix(shares, left_behind)
        motion = self._plumes.motion(step)
        self._backgrounds.predict(motion, self._plumes.diffusion(baseline), np.exp(self._drifts))
        self._sources.predict(motion)

    def _news(self, window: Window, suspect: Flags | None) -> tuple[Ints, Ints]:
        """The sensors whose last bit is new, and its row. A late bit thus stands in for the present."""
        heard = window.bits.sign != 0
        rows = len(heard) - 1 - heard[::-1].argmax(axis=0)
        new = heard.any(axis=0) & (window.start + rows > self._used)
        self._used = np.where(new, window.start + rows, self._used)
        (sensors,) = (new if suspect is None else new & ~suspect).nonzero()
        turns = len(sensors) // (_MOST_SENSORS + 1) + 1
        sensors = sensors[self._step % turns :: turns]
        return sensors, rows[sensors]

    def _weigh(self, sensors: Ints, bits: Bits, detail: Floats) -> None:
        mean, variance = self._backgrounds.at(sensors)
        clean = log_chance(bits, mean, variance + detail)
        # An uncertain background is one error that many bits share: together they count for less.
        doubt = np.abs(np.exp(clean) * np.expm1(clean)) * variance / (variance + detail + bits.noise.sd**2)
        trust = float(_TRUST / (1 + 2.5 * self._weights @ doubt.sum(axis=1)))
        leaking = self._sources.update(sensors, bits, mean[_LEAKING], variance[_LEAKING] + detail, trust)
        scores = np.append(trust * clean[_CLEAN].sum(axis=1), leaking)
        weights = self._weights * np.exp(scores - scores.max())
        self._weights = np.maximum(weights / weights.sum(), _LEAST_WEIGHT)

        offset, extra_variance = np.zeros((2, *mean.shape))
        offset[_LEAKING], extra_variance[_LEAKING] = self._sources.at(sensors)
        self._backgrounds.update(sensors, bits, offset, extra_variance + detail)


_SAVED = ("weights", "drifts", "step", "used")
