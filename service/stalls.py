"""Dropping peers that have stalled. A polite close would wait for ever for them to read what is queued."""

from collections.abc import Iterable
from time import monotonic
from typing import Any

from isobit.service import limits


class Stalls:
    def __init__(self) -> None:
        self._seen: dict[Any, tuple[int, object, float]] = {}
        """By connection: its unsent bytes, its last request, and when it last got anywhere."""

    def sweep(self, connections: Iterable[Any]) -> None:
        """Call this about once a second, with uvicorn's protocol objects."""
        now, earlier, self._seen = monotonic(), self._seen, {}
        for connection in list(connections):
            unsent = connection.transport.get_write_buffer_size()
            request = getattr(connection, "cycle", connection)
            awaits_request = request is None or getattr(request, "response_complete", False)
            if not (unsent or awaits_request):
                continue
            before, same_request, since = earlier.get(connection, (unsent, request, now))
            if unsent < before or request is not same_request or (unsent and not before):
                since = now
            if now - since > (limits.SEND_SECONDS if unsent else limits.IDLE_SECONDS + 5):
                connection.transport.abort()
            self._seen[connection] = unsent, request, since
