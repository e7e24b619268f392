"""The service as a process of its own: logging, signals and the event loop."""

import asyncio
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Sequence

from isobit.estimator.errors import InputError
from isobit.estimator.site.site import Site
from isobit.service.options import Options
from isobit.service.server import running
from isobit.service.tokens import Tokens

_EXIT_SECONDS = 0.5
log = logging.getLogger(__name__)


def serve(sites: Sequence[Site], options: Options) -> None:
    """Until SIGTERM or Ctrl-C."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("isobit.service").setLevel(logging.INFO)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    if sys.platform == "win32":
        # The MQTT client needs the selector loop, which is no default since it takes only 512 sockets there.
        needs_selector = any(site.settings.mqtt for site in sites)
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop if needs_selector else None) as runner:
            runner.run(_serve(sites, options))
    else:
        import uvloop

        uvloop.run(_serve(sites, options))
    # The stores are closed by now, and Python would wait for a forecast or a step that nobody will see.
    deadline = threading.Timer(_EXIT_SECONDS, os._exit, [0])
    deadline.daemon = True
    deadline.start()


async def _serve(sites: Sequence[Site], options: Options) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    async with running(sites, options) as server:
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(_reload, server.tokens))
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


def _reload(tokens: Tokens) -> None:
    try:
        tokens.read()
    except InputError as error:
        log.error("SIGHUP: the earlier tokens stay in force: %s", error)
    else:
        log.info("SIGHUP: %s", f"read {tokens.path} again" if tokens.path else "nothing to read again")
