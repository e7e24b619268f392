import math

from isobit.cli.shared.files import ReadingsFile, SiteFile, open_log
from isobit.cli.shared.playing import Speed, Url, report_receipts, run_until_stopped
from isobit.estimator.errors import InputError


def feed(site_file: SiteFile, readings: ReadingsFile, url: Url, speed: Speed = math.inf) -> None:
    """Replay a log to a service, over a websocket."""
    from isobit.cli.shared.progress import progress_bar
    from isobit.sensor_sim.feed import feed as feed_log
    from isobit.sensor_sim.wire.link import connect

    site, log = open_log(site_file, readings)

    async def play() -> None:
        async with connect(site, url, processes=1) as link:
            with progress_bar("Feeding") as progress:
                await feed_log(link, log.readings, log.arrived, speed, progress)
            report_receipts(link.accepted, link.rejected)

    if not run_until_stopped(play()):
        raise InputError("stopped before the end of the log; feeding it again is safe")
