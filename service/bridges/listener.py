"""One connection's subscriptions: taking its messages in, and making sure that every sensor's state came."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from math import inf, isnan

import numpy as np
from paho.mqtt.client import MQTTMessage

from isobit.estimator.errors import TooLarge
from isobit.estimator.readings import MISSING
from isobit.estimator.wording import counted, listed
from isobit.service.bridges.broker import Client
from isobit.service.bridges.complaints import Complaints
from isobit.service.bridges.inbox import Inbox
from isobit.service.bridges.messages import Decoder
from isobit.service.bridges.session import Session
from isobit.service.bridges.states import Delivery, Heard, States
from isobit.service.errors import Unavailable
from isobit.service.ingest.journal import export
from isobit.service.live.site import LiveSite

_REFUSED = 0x80
_BURST = 20
"""A broker may have dropped some retained messages once it has sent this many: Mosquitto's default window."""
_LONG_QUEUE = 100
"""Likewise for the messages that it queued while we were away: Mosquitto 1 keeps this many."""
_FILTERS_AT_ONCE = 100
_QUIET_SECONDS = 0.1
log = logging.getLogger(__name__)


async def last_readings(live: LiveSite) -> dict[int, Heard]:
    """Each sensor's last reading: from the latest estimate, and from the log since then."""
    if not (latest := live.broadcast.latest):
        return {}
    times, values = latest.snapshot.last_seen.tolist(), latest.snapshot.value.tolist()
    rows = [Heard(row, time, values[row]) for row, time in enumerate(times) if not isnan(time)]
    # A log that cannot be read must not keep the site from hearing its sensors.
    with suppress(TooLarge, Unavailable):
        since = (await export(live.site, live.store, latest.snapshot.time, inf)).readings
        since = since[np.argsort(since.time, kind="stable")]
        rows += map(Heard, since.sensor.tolist(), since.time.tolist(), since.value.tolist())
    return {heard.sensor: heard for heard in rows}


class Listener:
    def __init__(self, live: LiveSite, inbox: Inbox, complain: Complaints, known: dict[int, Heard]) -> None:
        self._live, self._inbox, self._complain = live, inbox, complain
        site = live.site
        states = States(site.steps.length if live.options.clock == "wall" else inf, known)
        self._decoder = Decoder(site.settings, site.sensors, states, self._unusable)
        self._catching_up, self._retained, self._queued = True, 0, 0
        self._subscribed: list[str] = []
        self._refused: list[str] = []

    @property
    def problems(self) -> list[str]:
        problems = [f"the MQTT broker refused the subscription to {name}" for name in self._refused]
        if not self._catching_up and self._retained >= _BURST and (shortfall := self._shortfall()):
            problems.append(f"the MQTT broker has given {shortfall}")
        return problems

    def receive(self, client: Client, message: MQTTMessage) -> None:
        if self._live.site.sensors is not self._decoder.sensors:
            self._decoder.use(self._live.site.sensors)
        self._retained += message.retain
        self._queued += self._catching_up and not message.retain
        # Dated now, since it may wait for a store that is away.
        now, held = self._live.now(), client.resumed and message.qos > 0 and self._queued < _LONG_QUEUE
        delivery = Delivery(now, bool(message.retain), held, self._catching_up)
        try:
            readings = self._decoder.decode(message.topic, bytes(message.payload), delivery)
        except Exception as error:
            # The broker would send it again on every connection, ahead of all later messages.
            self._unusable("a message", f"cannot be read: {error!r:.200}")
            readings = []
        if self._live.options.clock == "wall":
            readings = [heard._replace(time=now) if isnan(heard.time) else heard for heard in readings]
        self._inbox.put(readings, partial(client.acknowledge, message) if message.qos else None)

    async def run(self, client: Client, session: Session) -> None:
        """Subscribe, fetch the states that did not come, and do the same for sensors that are added later."""
        await self._subscribe(client, session)
        log.info("%s: MQTT subscribed to %s", self._live.site.name, counted(len(self._subscribed), "topic"))
        await self._settle()
        if self._retained >= _BURST or self._decoder.is_shared:
            await self._fetch(client, self._decoder.unheard())
        self._catching_up = False
        if shortfall := self._shortfall():
            log.warning("%s: the MQTT broker has given %s", self._live.site.name, shortfall)
        count = len(self._decoder.sensors)
        while True:
            await asyncio.sleep(1)
            if added := range(count, count := len(self._live.site.sensors)):
                self._decoder.use(self._live.site.sensors)
                await self._subscribe(client, session)
                await self._fetch(client, added)

    async def _subscribe(self, client: Client, session: Session) -> None:
        filters = self._decoder.filters
        if outdated := [name for name in session.filters if name not in filters]:
            await client.unsubscribe(outdated)
        for name in filters:
            if name not in self._subscribed:
                (granted,) = await client.subscribe(name, qos=1)
                self._subscribed.append(name)
                if getattr(granted, "value", granted) >= _REFUSED:
                    self._refused.append(name)
                    self._complain(name, "the broker refused the subscription")
        if session.filters != filters:
            session.filters = filters
            await session.save(self._live.store)

    async def _fetch(self, client: Client, rows: Iterable[int]) -> None:
        """Ask for retained messages by name. A broker drops what overflows its queue, and does not say so."""
        await self._ask(client, self._decoder.value_filters(rows))
        await self._ask(client, self._decoder.availability_filters(self._decoder.unconfirmed()))

    async def _ask(self, client: Client, filters: Iterable[str]) -> None:
        names = list(dict.fromkeys(filters))
        for start in range(0, len(names), _FILTERS_AT_ONCE):
            some = names[start : start + _FILTERS_AT_ONCE]
            await client.subscribe([(name, 1) for name in some])
            await self._settle()
            if passing := [name for name in some if name not in self._subscribed]:
                await client.unsubscribe(passing)

    async def _settle(self) -> None:
        """Wait for the last retained message. MQTT does not mark it, and each waits for earlier receipts."""
        count = None
        while count != self._retained:
            count = self._retained
            await self._inbox.stored()
            await asyncio.sleep(_QUIET_SECONDS)

    def _shortfall(self) -> str | None:
        """The change-only sensors whose state is known neither from this connection nor from elsewhere."""
        now, sensors, latest = self._live.now(), self._decoder.sensors, self._live.broadcast.latest
        wanted = sensors.at(now).on_change & sensors.in_service(now)
        if latest:
            values = latest.snapshot.value[: len(wanted)]
            wanted[: len(values)] &= values == MISSING
        names = [
            sensors.ids[row] for row in self._decoder.unheard() + self._decoder.unconfirmed() if wanted[row]
        ]
        return f"no present state for {counted(len(names), 'sensor')}: {listed(names)}" if names else None

    def _unusable(self, topic: str, reason: str) -> None:
        self._live.metrics.count("invalid", 1)
        self._complain(topic, reason)
