"""What a site's next owner must know of its dealings with the broker. It is kept in the site's store."""

import json
import socket
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from hashlib import sha256

from isobit.service.errors import Unavailable
from isobit.service.live.site import LiveSite
from isobit.service.retry import retry
from isobit.service.store.base import Deposed, SiteStore

_SLOT = "mqtt"


@dataclass
class Session:
    client_id: str
    """The same across restarts and takeovers, and different for another installation of the same site."""
    filters: list[str] = field(default_factory=list)
    """The subscriptions that the broker may hold, which outlive an edit of the site file."""
    topics: list[str] = field(default_factory=list)
    """Likewise, the topics of the retained messages that were published."""

    @classmethod
    async def load(cls, live: LiveSite) -> "Session":
        body = await retry(partial(live.store.slot, _SLOT))
        with suppress(ValueError, TypeError):
            return cls(**json.loads(body or b""))
        # Derived, so that it also comes out the same with no store, or after the history is rebuilt.
        options = live.options
        store = options.data.resolve() if options.data else options.nats or options.port
        origin = socket.gethostname(), str(live.site.folder.resolve()), live.site.name, str(store)
        # Every broker must accept 23 letters and digits.
        return cls(f"isobit{sha256(repr(origin).encode()).hexdigest()[:14]}")

    async def save(self, store: SiteStore) -> None:
        """Waits until this worker has claimed the site. One that has lost it waits until it is cancelled."""

        async def attempt() -> None:
            try:
                await store.publish([], {_SLOT: json.dumps(asdict(self)).encode()})
            except Deposed:
                raise Unavailable("this worker has no claim on the site") from None

        await retry(attempt)
