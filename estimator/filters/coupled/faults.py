"""Finding stuck and inverted sensors, by how surprising their bits are to the rest of the field.

Surprise is −ln P(bit), in nats. A sensor that is rightly always 1 causes none. There are three charges:

- blatant: its bits surprise the field as it stands;
- stuck: with its own pull on the field taken out, it has long been surprising, and never turned;
- inverted: by that same measure, its ones and its zeros are both surprising. A mere offset spoils only one.
"""

import numpy as np
from scipy.spatial import KDTree

from isobit.estimator.arrays import Flags, Floats, State
from isobit.estimator.filters.bits import Bits

_TOLERATED = 1.2
"""Surprise up to this is ordinary: a healthy sensor's quirks can keep it there for hours."""
_MOST_PER_BIT = 4.0
_CONVICTION = np.array([[22.0], [110.0], [18.0]])
"""The excess surprise that convicts, on each charge."""
_NOVELTY_PER_TURN, _MOST_NOVELTY = 10, 3
"""A step counts for more towards `stuck`, by the share of all bits that turn in it."""
_ACQUITTAL = 1.5
_PULL_MEMORY = 0.85
"""How much of a sensor's pull on the field is left a step later."""
_NEIGHBOURS = 4
_SAME_EVENT = 5
"""Neighbours whose bits turned the same way within this many steps saw the same thing."""


class FaultWatch:
    def __init__(self, places: Floats) -> None:
        count = min(_NEIGHBOURS + 1, len(places))
        self._near = np.asarray(KDTree(places).query(places, range(1, count + 1))[1])
        self._others = self._near != np.arange(len(places))[:, None]
        self._adopt(np.repeat([[0.0]] * 7 + [[np.nan]] * 3, len(places), axis=1))

    @property
    def suspect(self) -> Flags:
        return np.asarray(self._suspect > 0)

    def judge(
        self, step: int, news: Bits, threshold: Floats, mean: Floats, variance: Floats, pull: Floats
    ) -> None:
        """Takes each sensor's new bit, the value expected without it, and how far it moved that."""
        heard = news.sign != 0
        self._pull[heard] *= _PULL_MEMORY
        own = self._pull * [[0], [1]]
        surprise = news.blurred(mean - own, variance + own**2 / 8)[0]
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
            self._acquit(turned, heard * (np.log(2) + 0.3 * steered - surprise[0]))
        charges = np.array([*self._evidence[:2], self._evidence[2:].min(axis=0)]) / _CONVICTION
        if charges.max() > 1:
            self._convict(charges.max(axis=0))

    def state(self) -> State:
        return {"record": self._record.copy()}

    def restore(self, state: State) -> None:
        self._adopt(state["record"].copy())

    def _adopt(self, record: Floats) -> None:
        self._record, self._evidence = record, record[:4]
        self._suspect, self._pull, self._sign, self._threshold, self._turned_at, self._credit = record[4:]

    def _acquit(self, turned: Flags, agreement: Floats) -> None:
        """Credit is NaN until a suspect's bit turns. From then on it grows as the bits agree."""
        self._credit[turned & np.isnan(self._credit)] = 0
        np.maximum(self._credit + agreement, -_MOST_PER_BIT, out=self._credit)
        self._suspect[self._credit > _ACQUITTAL] = 0
        self._credit[~self.suspect] = np.nan

    def _convict(self, guilt: Floats) -> None:
        near = self._near
        together = np.abs(self._turned_at[near] - self._turned_at[:, None]) <= _SAME_EVENT
        witnesses = together & (self._sign[near] == self._sign[:, None]) & self._others & ~self.suspect[near]
        guilt = np.where(witnesses.any(axis=1), 0, guilt)
        # A broken sensor drags the field, and makes others look wrong too: the worst go first.
        worst = np.argsort(-guilt)[: 1 + len(guilt) // 50]
        guilty = worst[(guilt[worst] > 1) & (guilt[worst] >= guilt[near[worst]].max(axis=1))]
        if len(guilty):
            self._evidence[0] *= 0.7
            self._evidence[:, near[guilty]] *= 0.3
            self._suspect[guilty], self._pull[guilty], self._evidence[:, guilty] = 1, 0, 0
