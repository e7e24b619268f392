"""Plays a simulated world to a service."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from itertools import count, islice

from isobit.estimator.errors import InputError
from isobit.estimator.times import iso
from isobit.sensor_sim.wire.link import Link
from isobit.sensor_sim.wire.pace import Pace
from isobit.sensor_sim.world.world import Moment, World

log = logging.getLogger(__name__)


def first_step(link: Link, start: float | None = None) -> int:
    """The step at `start`. By default it is now, or on the data clock the one after the service's latest."""
    steps = link.site.steps
    if start is None:
        return (
            link.closed + 1 if link.on_data_clock and link.closed is not None else steps.latest(time.time())
        )
    if not link.on_data_clock:
        raise InputError("--start needs a service on `--clock data`")
    if link.closed is not None and steps.latest(start) <= link.closed:
        raise InputError(f"--start must be after the service's latest step, {iso(steps.time(link.closed))}")
    return steps.latest(start)


async def simulate(
    link: Link, world: World, *, speed: float, steps: int | None, steer: bool
) -> AsyncIterator[Moment]:
    """Gives each moment once its readings are stored and, on the data clock, its estimate is published."""
    if not link.on_data_clock and speed != 1:
        log.warning("running in real time: --speed needs a service on `--clock data`")
    pace = Pace(world.site.steps, speed if link.on_data_clock else None)
    for step in islice(count(world.first_step), steps):
        await pace.wait_for(step)
        thresholds = await link.next_thresholds() if steer and step > world.first_step else None
        moment = await asyncio.to_thread(world.step, thresholds)
        await link.send(moment.readings)
        if link.on_data_clock:
            await link.advance(step)
        yield moment
