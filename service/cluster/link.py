"""The connection to NATS. Every call goes through `Link.call`, so an outage is always `Unavailable`."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple, TypeVar
from urllib.parse import urlsplit

import nats.errors
from nats.js.errors import APIError, NotFoundError

from isobit.estimator.errors import InputError
from isobit.service.cluster.client import Client
from isobit.service.cluster.login import connect_options
from isobit.service.errors import Unavailable
from isobit.service.options import NatsLogin
from isobit.service.retry import START_SECONDS, retry
from isobit.service.store.base import Conflict

T = TypeVar("T")
REQUEST_SECONDS = 3.0
_WRONG_SEQUENCE, _NO_STREAM, _NOT_CLUSTERED = (10071, 10164), 10059, 10074
_OLDEST_SERVER = (2, 11)
log = logging.getLogger(__name__)


async def _cancellable(request: Awaitable[T]) -> T:
    """nats-py can swallow a cancellation, which would leave a former owner's tasks running for ever."""
    task = asyncio.current_task()
    assert task
    before = task.cancelling()
    try:
        return await request
    finally:
        if task.cancelling() > before:
            raise asyncio.CancelledError


class Stored(NamedTuple):
    sequence: int
    data: bytes


class Link:
    def __init__(self, client: Client, where: str) -> None:
        self.client, self.where = client, where
        self.js = client.jetstream(timeout=REQUEST_SECONDS)

    async def call(self, request: Callable[[], Awaitable[T]], seconds: float | None = None) -> T:
        """Raises `Conflict` for a failed compare-and-set, and `NotFoundError` for a missing message."""
        if not self.client.is_connected:
            raise Unavailable("NATS cannot be reached")
        try:
            async with asyncio.timeout(seconds):
                return await _cancellable(request())
        except (nats.errors.Error, OSError) as error:
            code = getattr(error, "err_code", None)
            if isinstance(error, NotFoundError) and code != _NO_STREAM:
                raise
            if code in _WRONG_SEQUENCE:
                raise Conflict from None
            cause = getattr(error, "description", None) or str(error) or "timeout"
            raise Unavailable(f"NATS JetStream is not serving ({cause})") from None

    async def message(self, stream: str, subject: str, since: int | None = None) -> Stored | None:
        """A subject's last message, or its first from a sequence number on. The stream's leader answers."""
        try:
            raw = await self.call(lambda: self.js.get_msg(stream, since, subject, next=since is not None))
        except NotFoundError:
            return None
        assert raw.seq
        return Stored(raw.seq, raw.data or b"")

    async def ensure(self, find: Callable[[], Awaitable[T]], create: Callable[[int], Awaitable[T]]) -> T:
        """Find a stream or bucket at start-up, or create it: with three replicas, if this is a cluster."""

        async def attempt() -> T:
            with suppress(NotFoundError):
                return await find()
            try:
                return await create(3)
            except APIError as error:
                if error.err_code != _NOT_CLUSTERED:
                    raise
            return await create(1)

        try:
            return await retry(lambda: self.call(attempt), START_SECONDS)
        except Unavailable as error:
            raise InputError(f"{self.where}: {error}; is JetStream on (nats-server -js)?") from None


@asynccontextmanager
async def connect(urls: str, login: NatsLogin | None = None) -> AsyncIterator[Link]:
    servers = [url if "://" in url else f"nats://{url}" for url in map(str.strip, urls.split(","))]
    try:
        # A URL may hold a password, so only its address is ever shown.
        where = "NATS at " + ", ".join(f"{url.hostname}:{url.port or 4222}" for url in map(urlsplit, servers))
    except ValueError:
        raise InputError(
            "--nats takes URLs such as nats://127.0.0.1:4222, with commas between them"
        ) from None
    client, last_error = Client(), "no answer"

    async def note(error: Exception) -> None:
        nonlocal last_error
        if (text := str(error) or type(error).__name__) != last_error:
            log.warning("%s: %s", where, last_error := text)

    async def rejoice() -> None:
        nonlocal last_error
        last_error = "no answer"
        log.info("%s: connected again", where)

    try:
        async with asyncio.timeout(START_SECONDS):
            await client.connect(
                servers,
                name="isobit",
                error_cb=note,
                reconnected_cb=rejoice,
                max_reconnect_attempts=-1,
                reconnect_time_wait=1,
                ping_interval=1,
                max_outstanding_pings=3,
                # With a bound here, the pings would queue behind writes that a silent node never takes.
                flusher_queue_size=0,
                flush_timeout=REQUEST_SECONDS,
                no_echo=True,
                **connect_options(login or NatsLogin()),
            )
    except (nats.errors.Error, OSError) as error:
        raise InputError(f"{where}: cannot connect: {str(error) or last_error}") from None
    try:
        version = client.connected_server_version
        if (version.major, version.minor) < _OLDEST_SERVER:
            raise InputError(f"{where}: isobit needs nats-server 2.11 or later")
        yield Link(client, where)
    finally:
        with suppress(nats.errors.Error, OSError):
            await asyncio.wait_for(client.close(), REQUEST_SECONDS)
