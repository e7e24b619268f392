"""Opening the store and setting the sites to work, alone or as one worker of several."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack
from functools import partial
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from isobit.estimator.errors import InputError
from isobit.estimator.site.site import Site
from isobit.service.errors import Unavailable
from isobit.service.ingest.entry import ceiling
from isobit.service.live.runner import Truth
from isobit.service.live.site import LiveSite
from isobit.service.options import Options
from isobit.service.retry import START_SECONDS, retry
from isobit.service.store.base import Store, require_nats
from isobit.service.store.sqlite import open_sqlite

Sites = dict[str, LiveSite]
Opener = Callable[[Store], Awaitable[Sites]]
log = logging.getLogger(__name__)


async def start_sites(
    stack: AsyncExitStack, sites: Sequence[Site], options: Options, truths: Mapping[str, Truth]
) -> tuple[Store, Sites]:
    """They work until the stack is closed."""
    start = _join_cluster if options.nats else _work_alone
    try:
        return await start(stack, options, partial(_open_sites, stack, sites, options, truths))
    except Unavailable as error:
        raise InputError(str(error)) from None


async def _open_sites(
    stack: AsyncExitStack, sites: Sequence[Site], options: Options, truths: Mapping[str, Truth], store: Store
) -> Sites:
    turn, few_at_once = asyncio.Lock(), asyncio.Semaphore(8)

    async def open_site(site: Site) -> LiveSite:
        async with few_at_once:
            live = LiveSite(site, await store.site(site.name), options, turn, truths.get(site.name))
            live.bridge = _mqtt_bridge(live) if site.settings.mqtt else None
            await retry(live.open, START_SECONDS)
        return live

    opened = await asyncio.gather(*map(open_site, sites))
    for live in opened:
        _in_background(stack, live.intake.run())
    return {live.site.name: live for live in opened}


def _mqtt_bridge(live: LiveSite) -> Callable[[], Awaitable[None]]:
    try:
        from isobit.service.bridges.mqtt import Bridge
    except ModuleNotFoundError:
        raise InputError(f"{live.site.name}: [mqtt] needs isobit's mqtt extra, which is aiomqtt") from None
    return Bridge(live).run


async def _work_alone(stack: AsyncExitStack, options: Options, open_sites: Opener) -> tuple[Store, Sites]:
    folder = options.data or Path(stack.enter_context(TemporaryDirectory(prefix="isobit-")))
    store = stack.enter_context(open_sqlite(folder, options.retain))
    sites = await open_sites(store)
    for name, live in sites.items():
        is_rewinding = ceiling(await live.store.rewinds(), live.broadcast.rewound) < inf
        if live.broadcast.through > live.timekeeper.closed and not is_rewinding:
            raise InputError(
                f"{folder}: the history of {name} runs past its readings, as if readings.db came from "
                "an older backup; move estimates.db away to have the history rebuilt"
            )
        _in_background(stack, live.lead())
    return store, sites


async def _join_cluster(stack: AsyncExitStack, options: Options, open_sites: Opener) -> tuple[Store, Sites]:
    require_nats()
    from isobit.service.cluster.link import connect
    from isobit.service.cluster.migration import check_whole
    from isobit.service.cluster.store import NatsStore
    from isobit.service.cluster.worker import Leases, Worker

    store = NatsStore(await stack.enter_async_context(connect(options.nats or "", options.nats_login)))
    leases, sites = await Leases.open(store.link), await open_sites(store)
    for name, live in sites.items():
        await retry(partial(check_whole, name, live.store), START_SECONDS)
    worker = Worker(store, leases, sites)
    await retry(worker.beat, START_SECONDS)
    _in_background(stack, worker.run())
    return store, sites


def _in_background(stack: AsyncExitStack, work: Coroutine[None, None, None]) -> None:
    def report(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            log.critical("a part of the service has stopped", exc_info=task.exception())

    task = asyncio.create_task(work)
    task.add_done_callback(report)
    stack.push_async_callback(asyncio.wait, [task])
    stack.callback(task.cancel)
