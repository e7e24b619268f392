"""The service as a process of its own: logging, signals and the event loop."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Sequence

from isobit.estimator.site.site import Site
from isobit.service.options import Options
from isobit.service.server import running

log = logging.getLogger(__name__)


def serve(sites: Sequence[Site], options: Options) -> None:
    """Until SIGTERM or Ctrl-C."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("isobit.service").setLevel(logging.INFO)
    if sys.platform == "win32":
        # The MQTT client needs the selector loop, which is no default since it takes only 512 sockets there.
        needs_selector = any(site.settings.mqtt for site in sites)
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if needs_selector else None) as runner:
            runner.run(_serve(sites, options))
    else:
        import uvloop

        uvloop.run(_serve(sites, options))


async def _serve(sites: Sequence[Site], options: Options) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    async with running(sites, options) as server:
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        for site in sites:
            shape = len(site.mesh.nodes), len(site.sensors), site.steps.length
            log.info("%s: %d nodes, %d sensors, a step every %g s", site.name, *shape)
            for notice in site.notices:
                log.warning("%s: %s", site.name, notice)
        if not (options.data or options.nats):
            log.warning("nothing is kept after this process ends: pass --data DIR to keep it")
        log.info("serving on %s, on the %s clock", server.url, options.clock)
        # A full collection over every imported module would pause all requests for some 50 ms.
        gc.freeze()
        gc.set_threshold(20_000)
        await stop.wait()
    log.info("stopped")
