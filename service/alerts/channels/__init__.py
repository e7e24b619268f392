"""The ways of sending an alert, chosen by the scheme of the address."""

import os
from collections.abc import Callable

from isobit.estimator.errors import InputError
from isobit.estimator.settings.alerts import Receiver
from isobit.service.alerts.channels.apprise import Apprise
from isobit.service.alerts.channels.base import Channel
from isobit.service.alerts.channels.webhook import Webhook

SCHEMES: dict[str, Callable[[str, str | None], Channel]] = {"http": Webhook, "https": Webhook}
"""Apprise takes all the others."""


def open_channel(receiver: Receiver, label: str) -> Channel:
    """Sends nothing yet. Raises InputError, which begins with the label and holds no secret."""
    try:
        url = _variable(receiver.url_from) if receiver.url_from else str(receiver.url).strip()
        if "://" not in url:
            raise ValueError("the address must begin with a scheme, such as https://")
        secret = _variable(receiver.secret_from) if receiver.secret_from else None
        return SCHEMES.get(url.partition("://")[0].lower(), Apprise)(url, secret)
    except ValueError as error:
        raise InputError(f"{label}: {error}") from None


def _variable(name: str) -> str:
    if not (value := os.environ.get(name, "").strip()):
        raise ValueError(f"the environment variable {name} is not set")
    return value
