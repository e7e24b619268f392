"""The MQTT bridge: a broker's messages go in by the same path as every other reading."""

import asyncio
import logging
import math
import time

import aiomqtt

from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.service.bridges.broker import client_factory
from isobit.service.bridges.messages import Decoder, Heard
from isobit.service.errors import Unavailable
from isobit.service.live.site import LiveSite

log = logging.getLogger(__name__)

_BACKLOG = 100_000
_BATCH = 1000
_LONGEST_PAUSE = 5
_COMPLAINTS_A_MINUTE = 20
_SUBSCRIPTION_REFUSED = 0x80


class Bridge:
    """Making one checks the settings. `run` goes on until it is cancelled."""

    def __init__(self, live: LiveSite) -> None:
        assert live.site.settings.mqtt
        self._live, self._site, self._mqtt = live, live.site, live.site.settings.mqtt
        self._new_client = client_factory(self._mqtt, self._site.folder)
        for name in self._site.sensors.ids if self._mqtt.publish_thresholds else ():
            if {"+", "#"} & set(name):
                raise InputError(
                    f"mqtt.publish_thresholds: a topic cannot hold the + or # of sensor {name!r}"
                )
        self._backlog: asyncio.Queue[Heard] = asyncio.Queue(_BACKLOG)
        self._minute, self._complaints = 0, set[str]()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            group.create_task(self._deliver())
            await self._stay_connected()

    async def _stay_connected(self) -> None:
        pause = 0.1
        while True:
            try:
                async with self._new_client() as client, asyncio.TaskGroup() as group:
                    pause = 0.1
                    if self._mqtt.publish_thresholds:
                        group.create_task(self._publish_thresholds(client, self._mqtt.publish_thresholds))
                    await self._listen(client)
            except* aiomqtt.MqttError as failure:
                self._complain(self._mqtt.host, f"{failure.exceptions[0]}; reconnecting")
            await asyncio.sleep(pause := min(2 * pause, _LONGEST_PAUSE))

    async def _listen(self, client: aiomqtt.Client) -> None:
        decoder = Decoder(self._mqtt, self._site.sensors, self._site.settings.timezone, self._unusable)
        async with asyncio.TaskGroup() as group:
            group.create_task(self._subscribe(client, decoder.filters))
            async for message in client.messages:
                for heard in decoder.decode(message.topic.value, message.payload, message.retain):
                    self._queue(heard)

    async def _subscribe(self, client: aiomqtt.Client, filters: list[str]) -> None:
        for name in filters:
            (granted,) = await client.subscribe(name, qos=1)
            if getattr(granted, "value", granted) >= _SUBSCRIPTION_REFUSED:
                self._complain(name, "the broker refused the subscription")
        log.info("%s: MQTT subscribed to %d topics on %s", self._site.name, len(filters), self._mqtt.host)

    def _queue(self, heard: Heard) -> None:
        # Dated now, since it may wait for a store that is away.
        if math.isnan(heard.time) and self._live.options.clock == "wall":
            heard = heard._replace(time=time.time())
        try:
            self._backlog.put_nowait(heard)
        except asyncio.QueueFull:
            self._live.metrics.count("unavailable", 1)
            self._complain(self._mqtt.host, f"{_BACKLOG} readings wait for the store; newer ones are lost")

    async def _deliver(self) -> None:
        while True:
            batch = [await self._backlog.get()]
            batch += [self._backlog.get_nowait() for _ in range(min(self._backlog.qsize(), _BATCH))]
            while True:
                try:
                    receipt = await self._live.submit(Readings.of(*zip(*batch, strict=True)))
                    break
                except Unavailable:
                    await asyncio.sleep(1)
            for index, reason in receipt.rejected:
                self._complain(self._site.sensors.ids[batch[index].sensor], reason)

    async def _publish_thresholds(self, client: aiomqtt.Client, pattern: str) -> None:
        published: dict[str, str] = {}
        async for publication in self._live.broadcast.follow(depth=1):
            for name, level in zip(self._site.sensors.ids, publication.snapshot.next_threshold, strict=True):
                if published.get(name) != (payload := f"{level:.7g}"):
                    await client.publish(pattern.replace("{id}", name), payload, retain=True)
                    published[name] = payload

    def _unusable(self, topic: str, reason: str) -> None:
        self._live.metrics.count("invalid", 1)
        self._complain(topic, reason)

    def _complain(self, subject: str, reason: str) -> None:
        """Says each thing once a minute, and only so many things, so that a flood cannot fill the log."""
        if (minute := int(time.monotonic() // 60)) != self._minute:
            self._minute, self._complaints = minute, set()
        message = f"{subject!r:.200}: {reason}"
        if message not in self._complaints and len(self._complaints) < _COMPLAINTS_A_MINUTE:
            self._complaints.add(message)
            log.warning("%s: MQTT %s", self._site.name, message)
