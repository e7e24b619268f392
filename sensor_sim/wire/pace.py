"""When a step's readings are due."""

import asyncio
import time

from isobit.estimator.times import Steps


class Pace:
    """On the data clock, `speed` seconds of the site pass in one. With no speed, it is the wall clock."""

    def __init__(self, steps: Steps, speed: float | None) -> None:
        self._steps, self._speed = steps, speed
        self._last: tuple[int, float] | None = None

    async def wait_for(self, step: int) -> None:
        if self._speed is None:
            # A little early, so that the readings are in before the step closes.
            await asyncio.sleep(self._steps.time(step) - min(self._steps.length / 4, 2) - time.time())
            return
        due = time.monotonic()
        if self._last:
            last_step, last_due = self._last
            # Never in the past: after an outage the run goes on at its speed, and does not race to catch up.
            due = max(due, last_due + (step - last_step) * self._steps.length / self._speed)
        self._last = step, due
        await asyncio.sleep(due - time.monotonic())
