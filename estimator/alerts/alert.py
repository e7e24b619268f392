"""An alert: one spell for which a rule held, in one zone or at one sensor."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Any, NamedTuple

import orjson

from isobit.estimator.times import iso


class Subject(NamedTuple):
    """What an alert is about. Only one alert fires for a subject at a time."""

    name: str
    """The rule's."""
    zone: str | None = None
    sensor: str | None = None


@dataclass(frozen=True, slots=True)
class Alert:
    id: str
    name: str
    zone: str | None
    sensor: str | None
    on: str
    """As `Rule.condition`."""
    limit: float | None
    probability: float | None
    """When it fired. None for a rule on sensors."""
    message: str
    since: float
    until: float | None = None

    @property
    def subject(self) -> Subject:
        return Subject(self.name, self.zone, self.sensor)

    @property
    def state(self) -> str:
        return "firing" if self.until is None else "resolved"

    def overlaps(self, start: float, end: float) -> bool:
        return self.since <= end and (self.until is None or self.until >= start)

    def to_item(self) -> dict[str, Any]:
        """As GET /alerts gives it."""
        return {
            "id": self.id,
            "name": self.name,
            "zone": self.zone,
            "state": self.state,
            "since": iso(self.since),
            "until": None if self.until is None else iso(self.until),
            "sensor": self.sensor,
            "on": self.on,
            "limit": self.limit,
            "probability": self.probability,
            "message": self.message,
        }


def alert_id(site: str, subject: Subject, since: float) -> str:
    """The same wherever and however often the log is replayed."""
    return sha256(orjson.dumps([site, *subject, iso(since)])).hexdigest()[:20]
