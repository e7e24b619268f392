"""Mail and chat, through Apprise."""

import asyncio
import logging
from concurrent.futures import ThreadPoolExecutor

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.extras import need
from isobit.estimator.times import iso
from isobit.service.alerts.channels.base import Undelivered

_TIMEOUT_SECONDS = 60
"""Apprise's own time-outs are shorter, but apply to each operation on a socket."""


class Apprise:
    def __init__(self, url: str, secret: str | None) -> None:
        """Raises ValueError if Apprise is missing or does not know the address."""
        if secret is not None:
            raise ValueError("only a webhook is signed: leave secret_from out")
        apprise = need("apprise", "notify", "an address that is not http:// or https://")
        # Apprise's log lines quote addresses and replies.
        logging.getLogger("apprise").disabled = True
        self._apprise = apprise.Apprise()
        if not self._apprise.add([url]):
            raise ValueError("the address is neither http://, https:// nor one that Apprise knows")
        self._thread = ThreadPoolExecutor(1, "notify")

    async def send(self, site: str, alert: Alert) -> None:
        place = " ".join(filter(None, [site, alert.zone, alert.sensor]))
        title = " ".join(f"{alert.state.capitalize()}: {alert.name}, {place}".split())
        if alert.until is None:
            kind, body = "warning", f"{alert.message}\nSince {iso(alert.since)}."
        else:
            kind, body = (
                "success",
                f"No longer so: {alert.message}\nFrom {iso(alert.since)} to {iso(alert.until)}.",
            )
        sending = self._thread.submit(self._apprise.notify, body, title, kind, body_format="text")
        try:
            sent = await asyncio.wait_for(asyncio.wrap_future(sending), _TIMEOUT_SECONDS)
        except TimeoutError:
            raise Undelivered(f"no answer within {_TIMEOUT_SECONDS} s") from None
        if not sent:
            raise Undelivered("Apprise could not send it; `apprise -vv -b test URL` shows why")
