"""Finding stuck and inverted sensors, by how surprising their bits are to the rest of the field.

Surprise is −ln P(bit), in nats. A sensor that is rightly always 1 causes none. The CUSUM statistics:

- blatant: its bits surprise the field as it stands;
- stuck: with its own pull on the field taken out, it has long been surprising, and never turned;
- inverted: by that same measure, its ones and its zeros are both surprising. A mere offset spoils only one.
"""

import numpy as np
from scipy.spatial import KDTree

from isobit.estimator.arrays import Flags, Floats, State, named
from isobit.estimator.filters.bits import Bits

_TOLERATED = 1.2
"""Surprise up to this is ordinary: a healthy sensor's biases can keep it there for hours."""
_MOST_PER_BIT = 4.0
_ALARM_LEVELS = np.array([[22.0], [110.0], [18.0]])
"""The excess surprise that raises an alarm, on each statistic."""
_NOVELTY_PER_TURN, _MOST_NOVELTY = 10, 3
"""A step counts for more towards `stuck`, by the share of all bits that turn in it."""
_CLEARING_LEVEL = 1.5
_PULL_MEMORY = 0.85
"""How much of a sensor's pull on the field is left a step later."""
_NEIGHBOURS = 4
_SAME_EVENT = 5
"""Neighbours whose bits turned the same way within this many steps saw the same thing."""
_STATISTICS = ("blatant", "stuck", "inverted_ones", "inverted_zeros")
_SAVED = (*_STATISTICS, "suspect", "influence", "sign", "threshold", "turned_at", "credit")


class FaultDetector:
    def __init__(self, places: Floats) -> None:
        count = min(_NEIGHBOURS + 1, len(places))
        self._near = np.asarray(KDTree(places).query(places, range(1, count + 1))[1])
        self._others = self._near != np.arange(len(places))[:, None]
        self._adopt(np.repeat([[0.0]] * 7 + [[np.nan]] * 3, len(places), axis=1))

    @property
    def suspect(self) -> Flags:
        return np.asarray(self._suspect > 0)

    def update(
        self, step: int, news: Bits, threshold: Floats, mean: Floats, variance: Floats, pull: Floats
    ) -> None:
        """Takes each sensor's new bit, the value expected without it, and how far it moved that."""
        heard = news.sign != 0
        self._pull[heard] *= _PULL_MEMORY
        own = self._pull * [[0], [1]]
        surprise = news.marginal(mean - own, variance + own**2 / 8)[0]
        self._pull += heard * pull

        turned, steered = news.sign * self._sign < 0, np.abs(threshold - self._threshold) > 0
        self._turned_at[turned], self._sign[heard], self._threshold[heard] = (
            step,
            news.sign[heard],
            threshold[heard],
        )
        excess = np.minimum(surprise - _TOLERATED, _MOST_PER_BIT + np.log1p(np.abs(surprise)) / 10)
        blatant, unpulled = excess * (heard & ~self.suspect)
        # While no bit turns, the field stands still and one surprise only repeats the last.
        novelty = 1 + _NOVELTY_PER_TURN * turned.sum() / max(heard.sum(), 1)
        unturned = min(novelty, _MOST_NOVELTY) * np.minimum(unpulled, _MOST_PER_BIT / 2)
        # A steered bit is a coin toss, so there the length of a run is the evidence.
        stuck = np.where(steered & heard & ~self.suspect, np.log(2), unturned)
        by_value = np.where(steered, blatant, unpulled) * (news.sign == [[1], [-1]])
        self._evidence[1, turned] = 0
        np.maximum(self._evidence + np.array([blatant, stuck, *by_value]), 0, out=self._evidence)
        if self._suspect.any():
            self._clear_alarms(turned, heard * (np.log(2) + 0.3 * steered - surprise[0]))
        statistics = np.array([*self._evidence[:2], self._evidence[2:].min(axis=0)]) / _ALARM_LEVELS
        if statistics.max() > 1:
            self._raise_alarms(statistics.max(axis=0))

    def state(self) -> State:
        return named(_SAVED, self._record)

    def restore(self, state: State) -> None:
        self._adopt(np.array([state[name] for name in _SAVED]))

    def _adopt(self, record: Floats) -> None:
        self._record, self._evidence = record, record[:4]
        self._suspect, self._pull, self._sign, self._threshold, self._turned_at, self._credit = record[4:]

    def _clear_alarms(self, turned: Flags, agreement: Floats) -> None:
        """Credit is NaN until a suspect's bit turns. From then on it grows as the bits agree."""
        self._credit[turned & np.isnan(self._credit)] = 0
        np.maximum(self._credit + agreement, -_MOST_PER_BIT, out=self._credit)
        self._suspect[self._credit > _CLEARING_LEVEL] = 0
        self._credit[~self.suspect] = np.nan

    def _raise_alarms(self, excess: Floats) -> None:
        near = self._near
        together = np.abs(self._turned_at[near] - self._turned_at[:, None]) <= _SAME_EVENT
        witnesses = together & (self._sign[near] == self._sign[:, None]) & self._others & ~self.suspect[near]
        excess = np.where(witnesses.any(axis=1), 0, excess)
        # A broken sensor drags the field, and makes others look wrong too: the worst go first.
        worst = np.argsort(-excess)[: 1 + len(excess) // 50]
        alarmed = worst[(excess[worst] > 1) & (excess[worst] >= excess[near[worst]].max(axis=1))]
        if len(alarmed):
            self._evidence[0] *= 0.7
            self._evidence[:, near[alarmed]] *= 0.3
            self._suspect[alarmed], self._pull[alarmed], self._evidence[:, alarmed] = 1, 0, 0
