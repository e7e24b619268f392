"""Keeps a site's zones and alerts on the broker, as retained messages."""

import asyncio
from contextlib import suppress

import aiomqtt
import orjson

from isobit.estimator.settings.mqtt import Mqtt
from isobit.estimator.tracking.snapshot import STATUSES
from isobit.service.bridges.broker import Client
from isobit.service.bridges.home_assistant import discovery
from isobit.service.bridges.layout import Layout, Payloads
from isobit.service.bridges.session import Session
from isobit.service.errors import Unavailable
from isobit.service.live.site import LiveSite

_STALE_STEPS, _STALE_SECONDS = 3, 10.0
"""An estimate that lags by more than both no longer tells the present."""
_RECHECK_SECONDS = 2.0
_FAREWELL_SECONDS = 1.0


class Announcer:
    """It has a connection of its own, so that a broker that objects to publishing still gives readings."""

    def __init__(self, live: LiveSite, mqtt: Mqtt) -> None:
        self._live, self._layout = live, Layout(live.site, mqtt.publish or "isobit")
        self.is_wanted = bool(mqtt.publish and (self._layout.zones or self._layout.alerts))
        self._discovery: Payloads = {}
        if self.is_wanted and mqtt.home_assistant:
            self._discovery = discovery(live.site, self._layout, mqtt.home_assistant)
        self.will = (
            aiomqtt.Will(self._layout.status, "offline", qos=1, retain=True) if self.is_wanted else None
        )

    async def run(self, client: Client, session: Session) -> None:
        """Until the connection is lost. If nothing is to be published, only clears what once was."""
        layout = self._layout
        topics = [*self._discovery, layout.status, *layout.zones.values(), *layout.alerts]
        await self._forget(client, session, topics if self.is_wanted else [])
        if not self.is_wanted:
            return
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._follow(client))
                await client.watch()
        finally:
            # A polite disconnection cancels the will.
            with suppress(aiomqtt.MqttError):
                await client.publish(layout.status, "offline", qos=1, retain=True, timeout=_FAREWELL_SECONDS)

    async def _forget(self, client: Client, session: Session, kept: list[str]) -> None:
        """Clear the topics of zones and rules that are gone, which also removes them from Home Assistant."""
        if session.topics != kept:
            for topic in sorted(set(session.topics).difference(kept)):
                await client.publish(topic, b"", qos=1, retain=True)
            session.topics = kept
            await session.save(self._live.store)

    async def _follow(self, client: Client) -> None:
        sent: dict[str, bytes] = {}
        for topic, configuration in self._discovery.items():
            await client.publish(topic, orjson.dumps(configuration), retain=True)
        async with asyncio.TaskGroup() as group:
            group.create_task(self._note_steps(stepped := asyncio.Event()))
            while True:
                stepped.clear()
                with suppress(Unavailable):
                    await self._send_changes(client, sent)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RECHECK_SECONDS):
                        await stepped.wait()

    async def _note_steps(self, stepped: asyncio.Event) -> None:
        async for _ in self._live.broadcast.follow(depth=1):
            stepped.set()

    async def _send_changes(self, client: Client, sent: dict[str, bytes]) -> None:
        bodies = {topic: orjson.dumps(payload) for topic, payload in (await self._states()).items()}
        for topic, body in (bodies | {self._layout.status: b"online"}).items():
            if sent.get(topic) != body:
                # A zone's values come again with the next step, and are too many to wait for.
                qos = int(topic in self._layout.alerts or topic == self._layout.status)
                await client.publish(topic, body, qos, retain=True)
                sent[topic] = body

    async def _states(self) -> Payloads:
        live, latest = self._live, self._live.broadcast.latest
        firing, items, heard = await live.alerts.firing(), [], set[str | None]()
        stale = bool(live.problem) or live.lag > max(_STALE_STEPS * live.site.steps.length, _STALE_SECONDS)
        if latest:
            items = await live.alerts.zones(live.site, latest.snapshot, latest.zones, stale=stale)
            heard = {item["name"] for item in items if item["heard"]}
            if (latest.snapshot.status == STATUSES.index("ok")).any():
                heard.add(None)
        running = latest is not None and not stale
        return self._layout.alert_payloads(firing, heard, running) | self._layout.zone_payloads(items)
