"""Sources grouped by when they began. Each group has a chance for every place and rate."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from isobit.estimator.arrays import Floats, Ints, State
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.leak.evidence import log_chance
from isobit.estimator.filters.leak.plumes import Motion, Plumes

GROUPS = 5
PLUME_ERROR = 0.08
"""The share by which a true plume may differ from the one computed."""
_TICK = 1 / 16
"""Rates, plumes and their products all lie on one logarithmic scale, with ticks this far apart."""
_RATE_TICKS = np.arange(-36, 76, 2)
"""At 0, a settled plume is as strong as the field's spread. Rates run from 0.1 to 100 times that."""
_SIZES = np.exp(_TICK * _RATE_TICKS, dtype=np.float32)
_WEAKEST, _STRONGEST = -150, 60
"""A unit plume's value at a sensor, in ticks from a settled plume's strength."""
_VALUE_TICKS = np.arange(-80, 70)
"""The values that a sensor can tell apart, in ticks from the spread."""
_MEMORY = 0.997
"""Evidence fades, or the model's small errors would add up to certainty."""
_WANDER = 0.01
"""The chance that the rate moves to the next one up, and to the next one down, in a step."""
_FAINT = 1e-12


class Sources:
    """Arrays of (groups, places, …) are single precision: passes over them are most of the work."""

    def __init__(self, plumes: Plumes, spread: float) -> None:
        self._plumes, self._spread = plumes, spread
        self._loads = (plumes.loads / plumes.strength).astype(np.float32)
        self._outputs = plumes.model.outputs.astype(np.float32)
        self.rates = spread / plumes.strength * _SIZES.astype(float)
        self._values = spread * np.exp(_TICK * _VALUE_TICKS)[:, None]
        neighbours = _WANDER * (np.eye(len(self.rates), k=1) + np.eye(len(self.rates), k=-1))
        self._wander = (neighbours + np.diag(1 - neighbours.sum(axis=1))).astype(np.float32)
        self.chances = np.zeros((GROUPS, len(self._loads), len(self.rates)), np.float32)
        """(groups, places, rates), summing to 1 in each group."""
        self._fields = np.zeros((GROUPS, *self._loads.shape), np.float32)
        """(groups, places, modes): the plume so far, in units of a settled one's strength."""
        self._ages = np.zeros(GROUPS)

    def begin(self, step: int) -> None:
        """The first group has been running for long."""
        for group in range(GROUPS):
            self._clear(group)
        self._fields[0] = self._plumes.settled(step) / self._plumes.strength
        self._ages[0] = self._plumes.settled_age

    def make_room(self, weights: Floats) -> tuple[int, int]:
        """Merge the two groups that differ least, so that one can begin now. Returns it and its heir."""
        order = self._ages.argsort(kind="stable")
        young, old = weights[order[:-1]], weights[order[1:]]
        losses = np.sqrt(young * old / (young + old)) * np.diff(np.log(self._ages[order] + 2)) ** 2
        freed, heir = order[losses.argmin() :][:2].tolist()
        share = max(float(weights[freed] / (weights[freed] + weights[heir])), _FAINT)
        given = share * self.chances[freed]
        self.chances[heir] = (1 - share) * self.chances[heir] + given
        # Each place keeps the onset that suits it.
        by_place = given.sum(axis=1) / self.chances[heir].sum(axis=1)
        self._fields[heir] += by_place[:, None] * (self._fields[freed] - self._fields[heir])
        self._ages[heir] += share * (self._ages[freed] - self._ages[heir])
        self._clear(freed)
        return freed, heir

    def predict(self, motion: Motion) -> None:
        # Rounding dust would turn into subnormal numbers, which are slow.
        transition, forcing = (
            (part * (abs(part) > 1e-9 * part.max())).T.astype(np.float32) for part in motion
        )
        self._fields = self._fields @ transition + self._loads @ forcing
        self.chances = self.chances @ self._wander
        self._ages = self._ages + 1

    def fields(self) -> Floats:
        """(groups, modes): the expected plume."""
        return self._expected(self._fields, 1)

    def at(self, sensors: Ints) -> tuple[Floats, Floats]:
        """The plume's mean and variance, by group and sensor."""
        seen = self._fields @ self._outputs[sensors].T
        mean = self._expected(seen, 1)
        return mean, np.maximum((1 + PLUME_ERROR**2) * self._expected(seen * seen, 2) - mean**2, 0)

    def update(self, sensors: Ints, bits: Bits, mean: Floats, variance: Floats, trust: float) -> Floats:
        """Weigh every place and rate, on each group's background. Returns each group's log-likelihood.

        A bit's likelihood depends only on the plume's value. So it is tabulated once, and what a place
        needs for all of its rates is a slice of that table.
        """
        extra_variance = variance[:, None] + (PLUME_ERROR * self._values) ** 2
        table = (trust * log_chance(bits, mean[:, None] + self._values, extra_variance)).astype(np.float32).mT
        ticks = np.arange(_WEAKEST + _RATE_TICKS[0], _STRONGEST + _RATE_TICKS[-1] + 2) - _VALUE_TICKS[0]
        # Even ticks, then odd ones: the slices are then contiguous.
        table = table.take(np.append(ticks[::2], ticks[1::2]), axis=2, mode="clip")
        slices = sliding_window_view(table, len(self.rates), axis=2)

        seen = self._outputs[sensors] @ self._fields.mT
        tick = (np.log(np.maximum(seen, _FAINT)) / _TICK).clip(_WEAKEST, _STRONGEST) + (0.5 - _WEAKEST)
        half, odd = np.divmod(tick.astype(np.int32), 2)
        starts, rows = half + odd * len(ticks[::2]), np.arange(len(sensors))[:, None]
        scores = np.array([own[rows, start].sum(axis=0) for own, start in zip(slices, starts, strict=True)])

        best = scores.max(axis=(1, 2), keepdims=True)
        before = (self.chances + _FAINT) ** _MEMORY
        after = before * np.exp(np.maximum(scores - best, math.log(_FAINT)))
        total = after.sum(axis=(1, 2), keepdims=True)
        self.chances = after / total
        return np.ravel(best + np.log(total / before.sum(axis=(1, 2), keepdims=True))).astype(float)

    def state(self) -> State:
        return {"chances": self.chances.copy(), "fields": self._fields.copy(), "ages": self._ages.copy()}

    def restore(self, state: State) -> None:
        self.chances, self._fields, self._ages = (state[key].copy() for key in ("chances", "fields", "ages"))

    def _clear(self, group: int) -> None:
        self.chances[group], self._fields[group], self._ages[group] = 1 / self.chances[group].size, 0, 0

    def _expected(self, by_place: NDArray[np.floating[Any]], power: int) -> Floats:
        """The mean over places and rates of by_place × rate ** power, in the field's units."""
        mean = ((self.chances @ _SIZES**power)[:, None] @ by_place)[:, 0]
        return np.asarray(mean.astype(float) * self._spread**power)
