"""On the data clock: how far each sensor's own clock has got, so that the site can follow the majority.

This is worked out from the log, and so is the same after a restart and on every worker.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from isobit.estimator.arrays import Ints
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.tracker import LONG_GAP

PATIENCE = 60
"""A sensor that is ahead is followed once it has gone on for so many steps, with no other heard."""


def reach(site: Site) -> int:
    """How many steps one reading may move the clock on, and still leave the others inside the window."""
    return max(site.horizon, 1)


@dataclass
class Senders:
    newest: dict[str, int] = field(default_factory=dict)
    """By sensor: the step of its newest reading."""
    ahead_since: dict[str, int] = field(default_factory=dict)
    """By sensor that is ahead: its newest step when a reading inside the window last came."""
    in_later_era: set[str] = field(default_factory=set)
    """Sensors whose readings were refused for being years after the site's time. Copies share this."""
    position: int = 0
    """The last record of the log that has been noted."""
    was_advanced: bool = False
    """Whether those records include one from /advance, by which a client keeps the time itself."""
    was_asked: bool = False
    """Whether a verdict has depended on this. Until then, a batch is spared the work of noting itself."""

    def copy(self) -> "Senders":
        return replace(self, newest=dict(self.newest), ahead_since=dict(self.ahead_since), was_asked=True)

    def note(self, site: Site, ids: Sequence[str], sensor: Ints, steps: Ints, open_step: int) -> None:
        """Take in readings, by their index into `ids` and their step, that came while a step was open."""
        rows, index = np.unique(sensor, return_inverse=True)
        newest = np.full(len(rows), np.iinfo(np.int64).min)
        np.maximum.at(newest, index, steps)
        limit = open_step + reach(site)
        if (np.abs(newest - open_step) <= reach(site)).any():
            self.ahead_since = {
                name: self.newest[name] for name in self.ahead_since if self.newest[name] > limit
            }
        for row, step in zip(rows.tolist(), newest.tolist(), strict=True):
            self.newest[ids[row]] = max(step, self.newest.get(ids[row], step))
            if step > limit and self.ahead_since.get(ids[row], limit) <= limit:
                self.ahead_since[ids[row]] = step

    def active(self, site: Site, open_step: int) -> dict[str, int]:
        """`newest`, less the sensors that have been silent for a window while others went on reporting."""
        self.was_asked = True
        heard = max((step for step in self.newest.values() if step <= open_step), default=open_step)
        return {name: step for name, step in self.newest.items() if step >= heard - reach(site) - 1}

    def agreed_step(self, site: Site, open_step: int, limit: int) -> int:
        """The last step up to `limit` that more than half of the active sensors have reached."""
        votes, holding = list[int](), list[int]()
        for name, step in self.active(site, open_step).items():
            if (row := site.sensors.rows.get(name)) is not None:
                waits = site.sensors.on_change[row] and step <= open_step + reach(site)
                (holding if waits else votes).append(min(step, limit))
        # Silence says little of a change-only sensor, so together they hold the clock back by one vote.
        votes = sorted(votes + holding[:1])
        lone = [
            self.newest[name]
            for name, since in self.ahead_since.items()
            if since + PATIENCE < self.newest[name] <= limit
        ]
        return max([open_step, *votes[(len(votes) - 1) // 2 :][:1], *lone])

    def leave_era(self, site: Site, sensor: Ints, open_step: int) -> bool:
        """Note sensors whose time is years later, yet credible. Returns whether they now carry the vote."""
        self.in_later_era.update(site.sensors.ids[row] for row in np.unique(sensor).tolist())
        return len(self.active(site, open_step).keys() - self.in_later_era) <= len(self.in_later_era)

    def ahead(self, site: Site, open_step: int) -> list[str]:
        limit = open_step + reach(site)
        return [name for name in self.ahead_since if limit < self.newest[name] <= open_step + LONG_GAP]
