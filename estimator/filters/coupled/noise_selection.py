"""Choosing the process noise: a cheap filter for each level, ranked by how well it predicts the bits."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats, State
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.coupled.bank import FilterBank
from isobit.estimator.filters.coupled.model import ModalModel

MOST_BIT_COST = 6.0
"""What one bit may cost a filter, so that a broken sensor cannot decide."""
_SURE_ENOUGH = 0.5
"""A bit that costs the lowest level less than this is explained, and no faster one can do better on it."""
_MEMORY = 0.98
"""Evidence fades by this much at each step that has bits, so that an early lead cannot lock in."""
_MOST_DEFICIT = 10.0
"""A noise level never falls farther behind than this, so that it can take over when the field wakes."""
_CALMING = 0.004
"""With no physics to warn of a change, the level falls below the usual one only by this much a step."""


class NoiseSelection:
    def __init__(self, model: ModalModel) -> None:
        self._noise_levels = np.arange(len(model.noise_levels))
        self._wary = 0 if model.has_physics else model.usual_level
        self.bank = FilterBank(model, range(len(model.noise_levels)))
        self._prior = -0.1 * (self._noise_levels - model.usual_level) ** 2
        self._scores, self._floor = np.zeros(len(model.noise_levels)), float(self._wary)

    @property
    def noise_level(self) -> int:
        return round(max(self._favourite(), self._floor))

    def update(self, news: Bits, extra_variance: Floats, fixed: Flags) -> None:
        """`fixed` is false where a sensor's threshold is steered."""
        if not news.sign.any():
            return
        predictions = self.bank.update(news, extra_variance)
        # The bits' joint cost lies between that of each alone and that of each given all the others.
        costs = np.minimum([predictions.cost_alone, predictions.cost_given_the_rest], MOST_BIT_COST)
        # Otherwise a fast filter would win on any steady bit, by running away from its threshold.
        alone, given_the_rest = np.maximum(
            costs, np.minimum(costs[:, :1], _SURE_ENOUGH * fixed[predictions.sensors])
        ).sum(axis=2)
        scores = _MEMORY * self._scores - 0.3 * alone - 0.7 * given_the_rest
        self._scores = np.maximum(scores - scores.max(), -_MOST_DEFICIT)
        self._floor = min(max(self._favourite(), self._floor - _CALMING), self._wary)

    def state(self) -> State:
        return self.bank.state() | {"scores": self._scores, "floor": np.array(self._floor)}

    def restore(self, state: State) -> None:
        self.bank.restore(state)
        self._scores, self._floor = state["scores"], float(state["floor"])

    def _favourite(self) -> float:
        odds = np.exp(self._scores + self._prior)
        return float(odds @ self._noise_levels / odds.sum())
