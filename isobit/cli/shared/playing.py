"""Playing sensors to a service: the options, stopping, and the receipts."""

import logging
import signal
from collections.abc import Coroutine
from typing import Annotated, Any

import typer

from isobit.estimator.errors import InputError

Url = Annotated[str, typer.Option(help="The service's address. ISOBIT_TOKEN is sent if it is set.")]
Steps = Annotated[int | None, typer.Option(min=1, help="Stop after this many steps.")]
Steer = Annotated[bool, typer.Option("--steer", help="Move each threshold to where the service wants it.")]


def _checked_speed(speed: float) -> float:
    if not speed > 0:
        raise InputError("--speed must be above 0")
    return speed


Speed = Annotated[
    float, typer.Option(callback=_checked_speed, help="Times real time; inf is as fast as the service goes.")
]


def run_until_stopped(work: Coroutine[Any, Any, None]) -> bool:
    """Ctrl-C and SIGTERM cancel the work, so that it cleans up. Returns whether it ran to its end."""
    import asyncio

    logging.basicConfig(format="%(message)s")
    with asyncio.Runner() as runner:
        loop = runner.get_loop()
        task = loop.create_task(work)

        def cancel_once() -> None:
            if not task.cancelling():
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(cancel_once))
        try:
            loop.run_until_complete(task)
        except asyncio.CancelledError:
            return False
    return True


def report_receipts(accepted: int, rejected: int) -> None:
    typer.echo(f"{accepted} readings accepted, {rejected} rejected.")
    if rejected and not accepted:
        raise InputError("the service accepted no reading")
