"""Plays a log to a service, so that it publishes what `isobit estimate` gives."""

import time
from collections.abc import Callable

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.times import iso
from isobit.sensor_sim.wire.link import Link
from isobit.sensor_sim.wire.pace import Pace


async def feed(
    link: Link, readings: Readings, arrived: Floats | None, speed: float, progress: Callable[[int, int], None]
) -> None:
    """`progress` is told how many readings have been sent, and of how many."""
    steps = link.site.steps
    due = steps.containing(readings.time if arrived is None else np.fmax(readings.time, arrived))
    if not link.on_data_clock and due.min() <= steps.latest(time.time()) - max(link.site.horizon, 1):
        raise InputError(
            f"the log starts at {iso(readings.time.min())}, too long ago for a service on the wall clock: "
            "start it with `isobit serve --clock data`"
        )
    pace = Pace(steps, speed if link.on_data_clock else None)
    order = np.argsort(due, kind="stable")
    distinct, starts = np.unique(due[order], return_index=True)
    previous = None
    for step, start, end in zip(distinct.tolist(), starts, [*starts[1:], len(order)], strict=True):
        await pace.wait_for(step)
        if link.on_data_clock and previous is not None and step > previous + 1:
            await link.advance(step - 1)
        await link.send(readings[order[start:end]])
        if link.on_data_clock:
            await link.advance(step)
        previous = step
        progress(end, len(order))
