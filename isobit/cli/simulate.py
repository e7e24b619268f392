from typing import Annotated

import typer

from isobit.cli.shared.files import SiteFile
from isobit.cli.shared.playing import Speed, Steer, Steps, Url, report_receipts, run_until_stopped
from isobit.estimator.errors import InputError


def simulate(
    site_file: SiteFile,
    url: Url,
    processes: Annotated[int, typer.Option(min=1, max=256, help="Processes to share the sensors among.")] = 2,
    speed: Speed = 1,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same readings.")] = 0,
    steps: Steps = None,
    steer: Steer = False,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Time of the first step.")] = None,
    initial: Annotated[float | None, typer.Option(help="The true field at the first step.")] = None,
    diffusivity_factor: Annotated[float, typer.Option(help="True diffusivity over the site's.")] = 1,
    leak: Annotated[float | None, typer.Option(metavar="RATE", help="Add a hidden source.")] = None,
    leak_at: Annotated[
        tuple[float, float] | None, typer.Option(metavar="X Y", help="Its place. By default, a random one.")
    ] = None,
    leak_from: Annotated[str | None, typer.Option(metavar="DURATION", help="When it starts.")] = None,
    leak_lasts: Annotated[
        str | None, typer.Option(metavar="DURATION", help="It runs this long, rests as long, and comes back.")
    ] = None,
    dropouts: Annotated[float, typer.Option(help="Chance that a reading is never sent.")] = 0,
    delays: Annotated[float, typer.Option(help="Chance that a reading is 1 to 3 steps late.")] = 0,
    stuck: Annotated[float, typer.Option(help="Share of sensors that always send the same bit.")] = 0,
) -> None:
    """Push simulated sensors' bits to a service, over websockets."""
    from isobit.estimator.site.site import load_site
    from isobit.estimator.tables import parse_time
    from isobit.estimator.threads import blas_threads
    from isobit.estimator.times import parse_duration
    from isobit.sensor_sim import simulate as simulator
    from isobit.sensor_sim.wire.link import connect
    from isobit.sensor_sim.world.scenario import Leak, Scenario
    from isobit.sensor_sim.world.world import World

    if leak is None and (leak_at or leak_from or leak_lasts):
        raise InputError("give the hidden source's rate with --leak")
    site = load_site(site_file)
    try:
        start_time = parse_time(start, site.settings.timezone) if start else None
        timing = parse_duration(leak_from or "0"), parse_duration(leak_lasts) if leak_lasts else float("inf")
    except ValueError as error:
        raise InputError(str(error)) from None
    source = None if leak is None else Leak(leak, leak_at, *timing)
    scenario = Scenario(diffusivity_factor, initial, source, dropouts=dropouts, delays=delays, stuck=stuck)

    async def play() -> None:
        async with connect(site, url, processes) as link:
            world = World(site, scenario, seed, simulator.first_step(link, start_time))
            typer.echo(f"Simulating {len(site.sensors)} sensors of {site.name}. Ctrl-C stops.")
            try:
                async for _ in simulator.simulate(link, world, speed=speed, steps=steps, steer=steer):
                    pass
            finally:
                report_receipts(link.accepted, link.rejected)

    with blas_threads():
        run_until_stopped(play())
