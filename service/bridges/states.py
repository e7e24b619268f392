"""Which messages tell a sensor's present state.

A broker hands over old messages when a client subscribes or comes back, and a gateway repeats the cached
state of devices that have died. Either would pass for a fresh reading.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, isnan, nan
from typing import NamedTuple

from isobit.estimator.readings import MISSING

_STALE_SECONDS = 600.0
"""A gateway that has not seen a device for this long is speaking from its cache."""


class Heard(NamedTuple):
    """A reading. A time of NaN is now, and a threshold or position of NaN is the table's."""

    sensor: int
    time: float
    value: float
    threshold: float = nan
    position: tuple[float, float] = (nan, nan)


class Delivery(NamedTuple):
    """How a message came."""

    now: float
    retained: bool = False
    held: bool = True
    """Whether the broker kept messages like this for us while we were away."""
    catching_up: bool = False
    """Whether the broker is still handing over what it kept."""


class Device(NamedTuple):
    """What is known of the sender."""

    on_change: bool
    expires: float
    online: Sequence[bool | None]
    """What each of its availability topics last said."""
    last_seen: float = nan
    """When its gateway last heard from it."""


@dataclass
class States:
    """The sensors, as one connection has come to know them."""

    step: float
    known: Mapping[int, Heard]
    """By sensor: its last reading before this connection."""
    unconfirmed: dict[int, Heard] = field(default_factory=dict)
    """States of change-only sensors that count once their device is known to be online."""

    def __post_init__(self) -> None:
        self._last = dict(self.known)
        self._gateway_times: dict[int, float] = {}
        self._stamped: dict[int, float] = {}
        """By sensor: when a reading was last dated on arrival."""

    def reading(self, heard: Heard, device: Device, delivery: Delivery) -> list[Heard]:
        """The readings that a message amounts to."""
        row, last = heard.sensor, self._last.get(heard.sensor)
        self.unconfirmed.pop(row, None)
        differs = last is not None and last.value not in (heard.value, MISSING)
        offline, vouched = False in device.online, bool(device.online) and all(device.online)
        cached = self._is_cached(row, device.last_seen, delivery.now)
        if delivery.retained:
            missed = differs and not (delivery.held or device.online)
            is_present = device.on_change and (vouched or (missed and isnan(heard.time)))
        else:
            is_present = isnan(heard.time) and (differs or not (offline or (cached and not vouched)))
        if not is_present and device.on_change and not offline:
            is_present = self._needs_restating(heard, last, device, delivery)
        if not is_present and device.on_change and device.online and (delivery.retained or offline):
            self.unconfirmed[row] = heard
        dated = [] if isnan(heard.time) else [heard]
        if dated and not (last and heard.time < last.time and last.value != MISSING):
            self._last[row] = heard
        return dated + ([self._stamp(heard, delivery.now)] if is_present else [])

    def online(self, rows: Iterable[int], now: float) -> list[Heard]:
        return [self._stamp(self.unconfirmed.pop(row), now) for row in rows if row in self.unconfirmed]

    def offline(self, rows: Sequence[int], now: float) -> list[Heard]:
        for row in rows:
            self.unconfirmed.pop(row, None)
            self._stamped[row] = now
        return [Heard(row, nan, MISSING) for row in rows]

    def _is_cached(self, row: int, last_seen: float, now: float) -> bool:
        previous, self._gateway_times[row] = self._gateway_times.get(row), last_seen
        return last_seen == previous or last_seen < now - _STALE_SECONDS

    def _needs_restating(self, heard: Heard, last: Heard | None, device: Device, delivery: Delivery) -> bool:
        """Whether a dated change still holds, but at its own time might not reach the estimate.

        It may have waited at the broker until it is too late, or lie behind a reading dated on arrival.
        """
        is_news = heard.time > last.time if last else not delivery.retained
        if not (is_news and delivery.now - heard.time < device.expires):
            return False
        has_waited = delivery.catching_up and delivery.now - heard.time > self.step
        return has_waited or heard.time < self._stamped.get(heard.sensor, -inf)

    def _stamp(self, heard: Heard, now: float) -> Heard:
        self._last[heard.sensor], self._stamped[heard.sensor] = heard, now
        return heard._replace(time=nan)
