"""The MQTT bridge: readings come in by the same path as any others, and zones and alerts go out."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

import aiomqtt

from isobit.estimator.errors import InputError
from isobit.service.bridges.announcer import Announcer
from isobit.service.bridges.broker import Broker, Client
from isobit.service.bridges.complaints import Complaints
from isobit.service.bridges.inbox import Inbox
from isobit.service.bridges.listener import Listener, last_readings
from isobit.service.bridges.session import Session
from isobit.service.live.site import LiveSite
from isobit.service.metrics import MQTT_CONNECTED

_READINGS, _PUBLISHING = "readings", "publishing zones and alerts"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_STEADY_SECONDS = 10.0
"""A connection that ends sooner counts as a failure, as when two clients fight over one id."""


class Bridge:
    """Making one checks the settings. `run` goes on until it is cancelled."""

    def __init__(self, live: LiveSite) -> None:
        assert live.site.settings.mqtt
        self._live, self._mqtt = live, live.site.settings.mqtt
        self._broker = Broker(self._mqtt, live.site.folder)
        self._complain = Complaints(live.site.name)
        self._announcer = Announcer(live, self._mqtt)
        self._listener: Listener | None = None
        self._outages: dict[str, str] = {}
        """By purpose: why there is no connection for it."""
        self._stopping = False
        """A connection that fails while it is being cancelled raises its own error instead."""
        live.warnings.append(self._problems)
        for name in live.site.sensors.ids if self._mqtt.publish_thresholds else ():
            if {"+", "#"} & set(name):
                raise InputError(
                    f"mqtt.publish_thresholds: a topic cannot hold the + or # of sensor {name!r}"
                )
        for each in self._mqtt.subscribe:
            if each.position and (each.lon is not None) != live.site.sensors.geographic:
                keys = "lon and lat" if live.site.sensors.geographic else "x and y"
                raise InputError(
                    f"mqtt.subscribe: the sensor table has {keys}, so a position needs those keys"
                )

    def _problems(self) -> list[str]:
        outages = [
            f"no connection to the MQTT broker {self._mqtt.host} for {purpose}: {cause}"
            for purpose, cause in self._outages.items()
        ]
        return outages + (self._listener.problems if self._listener else [])

    async def run(self) -> None:
        session, inbox = await Session.load(self._live), Inbox(self._live, self._complain)
        self._stopping = False
        MQTT_CONNECTED.labels(self._live.site.name).set_function(lambda: not self._outages)
        try:
            async with asyncio.TaskGroup() as group:
                if self._mqtt.subscribe:
                    group.create_task(inbox.run())
                    group.create_task(self._keep(_READINGS, session, partial(self._listen, session, inbox)))
                if self._announcer.is_wanted or session.topics:
                    group.create_task(self._keep(_PUBLISHING, session, partial(self._announce, session)))
                try:
                    await asyncio.Future()
                finally:
                    self._stopping = True
        finally:
            self._outages.clear()
            MQTT_CONNECTED.remove(self._live.site.name)

    async def _keep(self, purpose: str, session: Session, connection: Callable[[], Awaitable[None]]) -> None:
        """Connect again and again, until a connection ends of its own accord."""
        pause, loop = _FIRST_PAUSE, asyncio.get_running_loop()
        while True:
            # This waits while the site is another worker's, whose connection ours would end.
            await session.save(self._live.store)
            started = loop.time()
            try:
                await connection()
                return
            except* aiomqtt.MqttError as failure:
                self._outages[purpose] = cause = _cause(failure)
                self._complain(self._mqtt.host, f"{cause}; reconnecting")
            if self._stopping:
                return
            was_steady = loop.time() > started + _STEADY_SECONDS
            await asyncio.sleep(pause := _FIRST_PAUSE if was_steady else min(2 * pause, _LONGEST_PAUSE))

    async def _listen(self, session: Session, inbox: Inbox) -> None:
        await inbox.stored()
        listener = Listener(self._live, inbox, self._complain, await last_readings(self._live))
        try:
            async with (
                self._broker.session(self._mqtt.client_id or session.client_id, listener.receive) as client,
                asyncio.TaskGroup() as group,
            ):
                self._listener = listener
                self._outages.pop(_READINGS, None)
                group.create_task(listener.run(client, session))
                if self._mqtt.publish_thresholds:
                    group.create_task(self._publish_thresholds(client, self._mqtt.publish_thresholds))
                await client.watch()
        finally:
            self._listener = None

    async def _announce(self, session: Session) -> None:
        identifier = f"{self._mqtt.client_id or session.client_id}out"
        async with self._broker.sender(identifier, self._announcer.will) as client:
            self._outages.pop(_PUBLISHING, None)
            await self._announcer.run(client, session)

    async def _publish_thresholds(self, client: Client, pattern: str) -> None:
        published: dict[str, str] = {}
        async for publication in self._live.broadcast.follow(depth=1):
            sensors, snapshot = self._live.site.sensors.at(publication.snapshot.time), publication.snapshot
            levels = zip(sensors.ids, sensors.is_bit, snapshot.next_threshold, strict=False)
            for name, is_bit, level in levels:
                if {"+", "#"} & set(name):
                    self._complain(name, "a topic cannot hold + or #, so its threshold is not published")
                elif is_bit and published.get(name) != (payload := f"{level:.7g}"):
                    await client.publish(pattern.replace("{id}", name), payload, retain=True)
                    published[name] = payload


def _cause(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return str(error.__cause__ or error)
