"""The physical model for a site with no thresholds, whose scale must come from the measured values."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags, Floats, Ints, State
from isobit.estimator.filters.coupled.likelihood import NOISE_SD
from isobit.estimator.filters.coupled.model import Expectation, Findings, Normals
from isobit.estimator.filters.coupled.observations import Observations
from isobit.estimator.filters.coupled.physical.model import Belief, PhysicalModel
from isobit.estimator.filters.filter import Window
from isobit.estimator.site.site import Site
from isobit.estimator.warp import Latent

_OUTGROWN = 16
"""What was learned at a spread this many times too small is dropped."""


class Scaled(NamedTuple):
    belief: Belief
    spread: float
    level: float = 0.0
    """Added to the baseline, where the site gives no first guess and its equation keeps a uniform field."""
    low: float = np.inf
    high: float = -np.inf
    """Of the values so far. Until they differ, the spread is a convention."""


class SelfScaledModel:
    """Each call goes to the `PhysicalModel` of the belief's spread, which only grows."""

    def __init__(self, site: Site) -> None:
        self._site, self._given = site, site.settings.field
        is_held = self._given.decay_time or any(each.flux is None for each in site.settings.boundary)
        self._floats = self._given.initial is None and not is_held
        self._unstated_noise = np.nan if site.settings.sensors.noise_sd else site.scales.noise_sd
        self._at = lru_cache(maxsize=4)(self._build)
        self._first = self._at(site.scales.spread)

    def prior(self) -> Scaled:
        return Scaled(self._first.prior(), self._site.scales.spread)

    def inputs(self, window: Window) -> State:
        return self._first.inputs(window)

    def predict(self, belief: Scaled, step: int, inputs: State) -> Scaled:
        return belief._replace(belief=self._at(belief.spread).predict(belief.belief, step, inputs))

    def expect(self, belief: Scaled, readings: Observations, trusted: Flags, inputs: State) -> Expectation:
        expected = self._at(belief.spread).expect(
            belief.belief, self._seen(belief, readings), trusted, inputs
        )
        return expected if belief.high > belief.low else expected._replace(spread=np.nan)

    def update(self, belief: Scaled, readings: Observations, inputs: State) -> Scaled:
        if (measured := readings.is_analogue).any():
            belief = self._widened(belief, readings.only(measured), inputs)
        model = self._at(belief.spread)
        return belief._replace(belief=model.update(belief.belief, self._seen(belief, readings), inputs))

    def forget(self, belief: Scaled, sensors: Flags) -> Scaled:
        return belief._replace(belief=self._at(belief.spread).forget(belief.belief, sensors))

    def forecast(self, belief: Scaled, step: int, baseline: Floats) -> tuple[Scaled, Floats]:
        ahead, baseline = self._at(belief.spread).forecast(belief.belief, step, baseline)
        return belief._replace(belief=ahead), baseline

    def field(self, belief: Scaled, baseline: Floats) -> Latent:
        return self._at(belief.spread).field(belief.belief, baseline + belief.level)

    def at_sensors(self, belief: Scaled, field: Latent) -> Floats:
        return self._first.at_sensors(belief.belief, field)

    def draws(self, belief: Scaled, nodes: Ints, normals: Normals) -> Floats:
        return self._at(belief.spread).draws(belief.belief, nodes, normals)

    def findings(self, belief: Scaled) -> Findings:
        return self._at(belief.spread).findings(belief.belief)

    def save(self, belief: Scaled, whole: bool) -> State:
        return self._first.save(belief.belief, whole) | {"scale": np.array(belief[1:])}

    def load(self, state: State) -> Scaled:
        return Scaled(self._first.load(state), *state["scale"].tolist())

    def in_hindsight(self, last: Scaled) -> Scaled:
        return last._replace(belief=self._at(last.spread).in_hindsight(last.belief))

    def refiltered(self, belief: Scaled, readings: Observations, inputs: State) -> Scaled:
        model = self._at(belief.spread)
        return belief._replace(belief=model.refiltered(belief.belief, self._seen(belief, readings), inputs))

    def smoothed(self, belief: Scaled, later: Scaled, inputs: State) -> Scaled:
        return belief._replace(belief=self._at(belief.spread).smoothed(belief.belief, later.belief, inputs))

    def seeded(self, step: int, amplitudes: Floats, covariance: Floats) -> Scaled:
        return self.prior()._replace(belief=self._first.seeded(step, amplitudes, covariance))

    def _build(self, spread: float) -> PhysicalModel:
        initial_sd = 2 * spread if self._given.initial_sd is None else self._given.initial_sd
        noise_sd = self._site.settings.sensors.noise_sd or tuning.NOISE_SD * spread
        scales = replace(self._site.scales, spread=spread, initial_sd=initial_sd, noise_sd=noise_sd)
        return PhysicalModel(self._site.rescaled(scales))

    def _seen(self, belief: Scaled, readings: Observations) -> Observations:
        table = readings.table.copy()
        table[table[:, NOISE_SD] == self._unstated_noise, NOISE_SD] = tuning.NOISE_SD * belief.spread
        return readings._replace(table=table, baseline=readings.baseline + belief.level)

    def _widened(self, belief: Scaled, readings: Observations, inputs: State) -> Scaled:
        """With a spread that covers these values, and how far they lie from the baseline."""
        had_scale, apart = belief.high > belief.low, readings.low - readings.baseline
        level = float(np.median(apart)) if self._floats and not had_scale else belief.level
        low, high = min(belief.low, float(readings.low.min())), max(belief.high, float(readings.low.max()))
        span = max(high - low, float(np.abs(apart - level).mean()))
        spread = max(span / tuning.THRESHOLD_SPAN, self._site.settings.sensors.noise_sd or 0)
        # Few distinct spreads make few models.
        spread = self._given.spread or float(2 ** (np.ceil(2 * np.log2(spread or abs(low) / 10 or 1)) / 2))
        if had_scale and spread < _OUTGROWN * belief.spread:
            return Scaled(belief.belief, max(spread, belief.spread), level, low, high)
        model = self._at(spread)
        return Scaled(model.predict(model.prior(), readings.step, inputs), spread, level, low, high)
