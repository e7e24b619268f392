from typing import Annotated

import typer

from isobit.cli.shared.playing import Speed, Steer, Steps, run_until_stopped


def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    speed: Speed = 20,
    steps: Steps = None,
    steer: Steer = False,
) -> None:
    """Run the service and simulated sensors in an L-shaped room, with the truth beside the estimate."""
    from isobit.demo import run_demo

    run_until_stopped(run_demo(port, speed, steps, steer))
