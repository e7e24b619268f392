"""Choosing the process noise: one cheap filter for each pace, ranked by how well it foretells the bits."""

import numpy as np

from isobit.estimator.arrays import Flags, Floats, State
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.coupled.bank import FilterBank
from isobit.estimator.filters.coupled.model import ModalModel

MOST_SURPRISE = 6.0
"""What one bit may cost a filter, so that a broken sensor cannot decide."""
_SURE_ENOUGH = 0.5
"""A bit that costs the slowest pace less than this is explained, and no faster one can do better on it."""
_MEMORY = 0.98
"""Evidence fades by this much at each step that has bits, so that an early lead cannot lock in."""
_MOST_DEFICIT = 10.0
"""A pace never falls farther behind than this, so that it can take over when the field wakes."""
_CALMING = 0.004
"""With no physics to warn of a change, the pace falls below the usual one only this fast: paces per step."""


class Pacing:
    def __init__(self, model: ModalModel) -> None:
        self._paces = np.arange(len(model.paces))
        self._wary = 0 if model.has_physics else model.usual_pace
        self.bank = FilterBank(model, range(len(model.paces)))
        self._prior = -0.1 * (self._paces - model.usual_pace) ** 2
        self._scores, self._floor = np.zeros(len(model.paces)), float(self._wary)

    @property
    def pace(self) -> int:
        return round(max(self._favourite(), self._floor))

    def update(self, news: Bits, blur: Floats, fixed: Flags) -> None:
        """`fixed` is false where a sensor's threshold is steered."""
        if not news.sign.any():
            return
        foretold = self.bank.update(news, blur)
        # The bits' joint cost lies between that of each alone and that of each given all the others.
        costs = np.minimum([foretold.cost_alone, foretold.cost_given_the_rest], MOST_SURPRISE)
        # Otherwise a fast filter would win on any steady bit, by running away from its threshold.
        alone, given_the_rest = np.maximum(
            costs, np.minimum(costs[:, :1], _SURE_ENOUGH * fixed[foretold.sensors])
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
        return float(odds @ self._paces / odds.sum())
