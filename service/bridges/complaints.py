"""The bridge's warnings, rationed so that a flood of bad messages cannot fill the log."""

import logging
from time import monotonic

_LINES_A_MINUTE = 20
log = logging.getLogger(__name__)


class Complaints:
    def __init__(self, site: str) -> None:
        self._site = site
        self._minute, self._said = 0, set[str]()

    def __call__(self, subject: str, reason: str) -> None:
        """Log this, unless it or too much else has been logged in this minute."""
        if (minute := int(monotonic() // 60)) != self._minute:
            self._minute, self._said = minute, set()
        message = f"{subject!r:.200}: {reason}"
        if message not in self._said and len(self._said) < _LINES_A_MINUTE:
            self._said.add(message)
            log.warning("%s: MQTT %s", self._site, message)
