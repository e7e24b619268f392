"""Connections to a site's MQTT broker."""

import os
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

import aiomqtt
from paho.mqtt.client import ConnectFlags, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from isobit.estimator.errors import InputError
from isobit.estimator.settings.mqtt import Mqtt
from isobit.service.tls import client_context

_KEEPALIVE, _REPLY_SECONDS = 10, 10
_SESSION_SECONDS = 30 * 86400
_UNACKNOWLEDGED = 65_535
"""The most that MQTT allows. Mosquitto's own limit is 20, with 1,000 more queued and the rest dropped."""
_UNSUPPORTED_PROTOCOL = 0x84


class Client(aiomqtt.Client):
    """Adds what paho has and aiomqtt hides: whether a session was resumed, and acknowledging by hand."""

    resumed = False

    def receive(self, handle: Callable[["Client", MQTTMessage], None]) -> None:
        """Have each message handled as it is read. The broker sends it again until it is acknowledged."""
        self._client.manual_ack_set(True)
        self._client.on_message = lambda _paho, _data, message: handle(self, message)

    def acknowledge(self, message: MQTTMessage) -> None:
        if self.is_open:
            self._client.ack(message.mid, message.qos)

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    async def watch(self) -> None:
        """Raises `MqttError` once the connection is lost."""
        async for _ in self.messages:
            pass

    def abandon(self) -> None:
        """Close a connection that aiomqtt has left open, as it does if the broker never answers."""
        self._client.on_disconnect = self._client.on_connect = self._client.on_message = None
        if self.is_open:
            self._client.disconnect()

    def _on_connect(self, client: Any, userdata: Any, flags: ConnectFlags, *rest: Any, **more: Any) -> None:
        self.resumed = flags.session_present
        super()._on_connect(client, userdata, flags, *rest, **more)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt's would watch the descriptor of a socket that closed meanwhile, which may be another's."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def register() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(register)


class Broker:
    """Making one checks the login and the certificate files."""

    def __init__(self, mqtt: Mqtt, folder: Path) -> None:
        username, password = (os.environ.get(f"{mqtt.credentials}_{end}") for end in ("USERNAME", "PASSWORD"))
        if password and not username:
            raise InputError(f"{mqtt.credentials}_PASSWORD is set, and {mqtt.credentials}_USERNAME is not")
        ca, certificate = (folder / name if name else None for name in (mqtt.ca_file, mqtt.certificate_file))
        self._new_client = partial(
            Client,
            mqtt.host,
            mqtt.port or (8883 if mqtt.tls else 1883),
            username=username or None,
            password=password or None,
            tls_context=client_context(ca, certificate) if mqtt.tls else None,
            keepalive=_KEEPALIVE,
            timeout=_REPLY_SECONDS,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    @asynccontextmanager
    async def session(
        self, identifier: str, handle: Callable[[Client, MQTTMessage], None]
    ) -> AsyncIterator[Client]:
        """Open or resume a persistent session, in MQTT 5 if the broker speaks it, and else in 3.1.1."""
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval, properties.ReceiveMaximum = _SESSION_SECONDS, _UNACKNOWLEDGED
        client = self._new_client(
            identifier=identifier,
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=False,
            properties=properties,
        )
        async with AsyncExitStack() as stack:

            async def enter(client: Client) -> Client:
                client.receive(handle)
                stack.callback(client.abandon)
                return await stack.enter_async_context(client)

            try:
                await enter(client)
            except aiomqtt.MqttError as error:
                # Some old brokers hang up instead of refusing the version.
                hung_up = "timed out" in str(error) and not client.is_open
                if not (hung_up or getattr(error, "rc", None) == _UNSUPPORTED_PROTOCOL):
                    raise
                client = await enter(self._new_client(identifier=identifier, clean_session=False))
            yield client

    @asynccontextmanager
    async def sender(self, identifier: str, will: aiomqtt.Will | None) -> AsyncIterator[Client]:
        """A connection with no session to keep. The broker publishes the will if it breaks."""
        client = self._new_client(identifier=identifier, will=will)
        try:
            async with client:
                yield client
        finally:
            client.abandon()
