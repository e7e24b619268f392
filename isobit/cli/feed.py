import math
from pathlib import Path
from typing import Annotated

import typer

from estimator.errors import InputError
from isobit.cli.running import Speed, Url, report_receipts, run_until_stopped


def feed(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file that the service has.")],
    readings: Annotated[Path, typer.Argument(help="A table time,sensor,value.")],
    url: Url,
    speed: Speed = math.inf,
) -> None:
    """Replay a log to a service, over a websocket."""
    from estimator.site.site import load_site
    from estimator.tables import read_log
    from isobit.cli.progress import progress_bar
    from sensor_sim.feed import feed as feed_log
    from sensor_sim.wire.link import connect

    site = load_site(site_file)
    log = read_log(readings, site.sensors, site.settings)
    for notice in log.notices:
        typer.echo(f"notice: {notice}", err=True)
    if not len(log.readings):
        raise InputError(f"{readings}: there are no readings")

    async def play() -> None:
        async with connect(site, url, processes=1) as link:
            with progress_bar("Feeding") as progress:
                await feed_log(link, log.readings, log.arrived, speed, progress)
            report_receipts(link.accepted, link.rejected)

    if not run_until_stopped(play()):
        raise InputError("stopped before the end of the log; feeding it again is safe")
