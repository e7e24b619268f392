"""How to connect to a site's MQTT broker."""

import os
import ssl
from collections.abc import Callable
from functools import partial
from pathlib import Path

import aiomqtt

from isobit.estimator.errors import InputError
from isobit.estimator.settings.mqtt import Mqtt

_QUEUED_MESSAGES = 10_000
_KEEPALIVE = 20


def client_factory(mqtt: Mqtt, folder: Path) -> Callable[[], aiomqtt.Client]:
    username, password = (os.environ.get(f"{mqtt.credentials}_{part}") for part in ("USERNAME", "PASSWORD"))
    if password and not username:
        raise InputError(f"{mqtt.credentials}_PASSWORD is set, and {mqtt.credentials}_USERNAME is not")
    return partial(
        aiomqtt.Client,
        mqtt.host,
        mqtt.port or (8883 if mqtt.tls else 1883),
        username=username or None,
        password=password or None,
        tls_context=_tls_context(mqtt, folder) if mqtt.tls else None,
        keepalive=_KEEPALIVE,
        max_queued_incoming_messages=_QUEUED_MESSAGES,
    )


def _tls_context(mqtt: Mqtt, folder: Path) -> ssl.SSLContext:
    name = mqtt.ca_file
    try:
        context = ssl.create_default_context(cafile=folder / name if name else None)
        if name := mqtt.certificate_file:
            # Without a password, an encrypted key would make OpenSSL wait at a prompt.
            context.load_cert_chain(folder / name, password="")
    except ssl.SSLError:
        raise InputError(
            f"mqtt: {name} is not a PEM certificate (a client's needs its plain key too)"
        ) from None
    except OSError as error:
        raise InputError(f"mqtt: {name}: {error.strerror}") from None
    return context
