"""What every way of sending an alert offers."""

from typing import Protocol

from isobit.estimator.alerts.alert import Alert


class Undelivered(Exception):
    """Its text goes to logs and replies, so it never holds an address."""


class Refused(Undelivered):
    """The receiver is up, and turned down this one message."""


class Channel(Protocol):
    async def send(self, site: str, alert: Alert) -> None:
        """Returns once the receiver has the message. Raises `Undelivered` otherwise."""
