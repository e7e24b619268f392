"""The running service: the sites, and uvicorn in front of them."""

import asyncio
import socket
import sys
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import uvicorn

from isobit.estimator.errors import InputError
from isobit.estimator.site.site import Site
from isobit.estimator.threads import blas_threads
from isobit.service import limits
from isobit.service.live.runner import Truth
from isobit.service.options import Options, is_loopback
from isobit.service.stalls import Stalls
from isobit.service.startup import Sites, start_sites
from isobit.service.tokens import Tokens
from isobit.service.web.app import create_app

UVICORN_SETTINGS: dict[str, Any] = {
    "lifespan": "off",
    "log_config": None,
    "log_level": "warning",
    "access_log": False,
    "server_header": False,
    "ws": "websockets-sansio",
    "ws_max_size": limits.FRAME_BYTES,
    "ws_per_message_deflate": False,
    "ws_ping_timeout": 60,
    "timeout_keep_alive": limits.IDLE_SECONDS,
    "timeout_graceful_shutdown": 3,
}


@dataclass(frozen=True)
class Server:
    url: str
    sites: Sites
    tokens: Tokens


class _Uvicorn(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self._stalls = Stalls()

    async def on_tick(self, counter: int) -> bool:
        if counter % 10 == 0:
            self._stalls.sweep(self.server_state.connections)
        return await super().on_tick(counter)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are left to the caller, who stops the service by leaving `running`."""
        yield


@asynccontextmanager
async def running(
    sites: Sequence[Site], options: Options, truths: Mapping[str, Truth] | None = None
) -> AsyncIterator[Server]:
    """Serve for as long as the block runs."""
    _check(sites, options)
    tokens = Tokens(options.tokens, [site.name for site in sites])
    _tune_process()
    async with AsyncExitStack() as stack:
        listener = stack.enter_context(_bind(options))
        stack.enter_context(blas_threads())
        store, live = await start_sites(stack, sites, options, truths or {})
        server = _Uvicorn(uvicorn.Config(create_app(live, store, options, tokens), **UVICORN_SETTINGS))
        serving = asyncio.create_task(server.serve([listener]))
        try:
            while not (server.started or serving.done()):  # noqa: ASYNC110 (uvicorn offers no event)
                await asyncio.sleep(0.005)
            host = f"[{options.host}]" if ":" in options.host else options.host
            yield Server(f"http://{host}:{listener.getsockname()[1]}", live, tokens)
        finally:
            server.should_exit = True
            await serving


def _check(sites: Sequence[Site], options: Options) -> None:
    if options.local_only and not is_loopback(options.host):
        raise InputError(
            f"--host {options.host} would let anyone who can reach it write: "
            "set ISOBIT_TOKEN, or pass --allow-open"
        )
    if options.data and options.nats:
        raise InputError("give either --data or --nats")
    for name, count in Counter(site.name for site in sites).items():
        if count > 1:
            raise InputError(f"{count} sites are called {name!r}: give each site file its own name")


def _tune_process() -> None:
    # The loop gives up the GIL at every socket call. By default it waits 5 ms to get it back from an update.
    sys.setswitchinterval(2e-4)
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < 2 * limits.CONNECTIONS:
            wanted = 2 * limits.CONNECTIONS
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))


def _bind(options: Options) -> socket.socket:
    """Bound here, so that a busy port is one clear message. It listens only once the sites are open."""
    listener = socket.socket(
        socket.AF_INET6 if ":" in options.host else socket.AF_INET, proto=socket.IPPROTO_TCP
    )
    try:
        if sys.platform != "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((options.host, options.port))
    except OSError as error:
        listener.close()
        raise InputError(f"cannot listen on {options.host}, port {options.port}: {error.strerror}") from None
    return listener
