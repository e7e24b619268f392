"""The host's clock, checked against the time that has really passed."""

import time

TOLERANCE = 5.0
"""Seconds. A smaller jump is followed at once."""
PROBATION = 10.0
"""Seconds for which a larger one must last."""


def _elapsed() -> float:
    """Seconds on a clock that cannot be set. Where the system has one, it runs on during a suspend."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.monotonic()


class HostClock:
    """After a jump of the host's clock, this runs on as before until the jump has lasted or is confirmed."""

    def __init__(self) -> None:
        self._offset = time.time() - _elapsed()
        self._doubted_since: float | None = None
        self.jump = 0.0
        """The seconds by which the host's clock was ahead of this one, when last read."""

    def now(self) -> float:
        """Unix seconds."""
        host, elapsed = time.time(), _elapsed()
        self.jump = host - elapsed - self._offset
        if abs(self.jump) <= TOLERANCE:
            self._offset, self._doubted_since, self.jump = host - elapsed, None, 0.0
            return host
        if self._doubted_since is None:
            self._doubted_since = elapsed
        if elapsed - self._doubted_since > PROBATION:
            self._follow()
        return elapsed + self._offset

    def compare(self, dated: float, within: float) -> None:
        """A sender's time that is `within` so many seconds of either clock speaks for the nearer one."""
        own = self.now()
        if self.jump and min(abs(dated - own), abs(dated - own - self.jump)) <= within:
            if abs(dated - own - self.jump) < abs(dated - own):
                self._follow()
            else:
                self._doubted_since = _elapsed()

    def _follow(self) -> None:
        self._offset += self.jump
        self._doubted_since, self.jump = None, 0.0
