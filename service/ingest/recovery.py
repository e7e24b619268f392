"""Finding the steps that a wrong clock has closed. Each search gives the time to go back to, or None.

Going back loses no reading. The log keeps them all, and the steps are estimated again as they close again.
"""

from typing import NamedTuple

import numpy as np

from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.times import BAD_CLOCK
from isobit.estimator.tracking.tracker import LONG_GAP
from isobit.service.ingest.entry import ceiling
from isobit.service.ingest.host_clock import TOLERANCE
from isobit.service.ingest.senders import PATIENCE, Senders
from isobit.service.store.base import SiteStore

SETTLED = 86_400.0
"""Once the site has run for this many seconds after a leap in time, only an operator can undo the leap."""


class Crossing(NamedTuple):
    """The last closed time before and after the record that took the site past some time."""

    before: float
    after: float


async def crossing(site: Site, store: SiteStore, time: float) -> Crossing | None:
    """Where the log begins later than `time`, `before` is the last step up to `time`."""
    position = await store.seek(time + 1e-5)
    if not (following := await store.read(position)):
        return None
    earlier = await store.read(position - 1, position) if position else []
    before = earlier[0].closed if earlier else site.steps.time(site.steps.latest(time))
    return Crossing(before, min(following[0].closed, ceiling(await store.rewinds(), following[0].position)))


async def after_host_returned(site: Site, store: SiteStore, closed: float, now: float) -> float | None:
    """The host's clock is back inside a span that the site leapt over.

    A clock that is merely behind, as at a boot with no battery, falls among steps that closed one by one.
    """
    found = await crossing(site, store, now)
    if not found or found.after <= now + TOLERANCE or closed - found.after >= SETTLED:
        return None
    if found.after - found.before <= site.steps.length + TOLERANCE:
        return None
    # A log that begins after the present may be the one that is right, unless a reading agrees with the host.
    if await store.seek(now) or await store.read(0, dated=(now - SETTLED, now + TOLERANCE)):
        return found.before
    return None


async def after_empty_leap(site: Site, store: SiteStore, closed: float, time: float) -> float | None:
    """`time` lies in a long span that /advance leapt over, and no reading has come on the far side."""
    gap = LONG_GAP * site.steps.length
    found = await crossing(site, store, time) if closed - time > gap else None
    if found and found.after - time > gap:
        far_side = await store.read(await store.seek(found.after) - 1, dated=(found.after - gap, np.inf))
        return None if far_side else found.before
    return None


async def is_young(site: Site, store: SiteStore, closed: float) -> bool:
    return not await store.seek(closed - PATIENCE * site.steps.length)


def after_fast_opener(site: Site, senders: Senders, late: Readings, closed: float) -> float | None:
    """A young site took its time from its first sender, and more sensors have since come too late."""
    steps, open_step = site.steps.containing(late.time), site.steps.latest(closed) + 1
    senders = senders.copy()
    senders.note(site, site.sensors.ids, late.sensor, steps, open_step)
    era = site.steps.latest(closed - BAD_CLOCK)
    behind = [step for step in senders.newest.values() if era < step < open_step - site.horizon]
    on_time = sum(step >= open_step - site.horizon for step in senders.newest.values())
    if senders.was_advanced or not 0 < on_time < len(behind):
        return None
    return site.steps.time(int(steps[steps > era].min(initial=min(behind))) - 1)
