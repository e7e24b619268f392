"""Turns MQTT messages into readings. It has no sockets and no clock."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import Any, NamedTuple

import orjson

from isobit.estimator.readings import MISSING
from isobit.estimator.settings.mqtt import PLACEHOLDER, Mqtt, Subscription
from isobit.estimator.tables import SensorTable, parse_bit, parse_time
from isobit.estimator.wording import shown
from isobit.service.bridges.topics import TopicPattern

MAX_PAYLOAD = 1 << 18


class Heard(NamedTuple):
    """A reading. A time of NaN is now, and a threshold of NaN is the table's."""

    sensor: int
    time: float
    value: int
    threshold: float = nan


class _NoValue(ValueError):
    pass


@dataclass
class _Source:
    settings: Subscription
    topic: TopicPattern
    availability: list[TopicPattern]
    seen: dict[int, dict[str, str]] = field(default_factory=dict)
    """By sensor: what the topic's names stood for. It says which sensors go offline with a device."""


class Decoder:
    """One for each connection. `complain` is told the topic and the reason of a message it cannot use."""

    def __init__(
        self, mqtt: Mqtt, sensors: SensorTable, timezone: str, complain: Callable[[str, str], None]
    ) -> None:
        self._sensors, self._timezone, self._complain = sensors, timezone, complain
        levels = max(name.count("/") for name in sensors.ids) + 1
        self._sources = [
            _Source(
                each, TopicPattern(each.topic, levels), [TopicPattern(t, levels) for t in each.availability]
            )
            for each in mqtt.subscribe
        ]
        self._unconfirmed: dict[int, Heard] = {}
        """Retained bits of change-only sensors, which count once their device is known to be online."""

    @property
    def filters(self) -> list[str]:
        """In the order to subscribe: a retained "online" must follow the retained bit that it confirms."""
        values = [name for source in self._sources for name in source.topic.filters]
        notices = [name for source in self._sources for each in source.availability for name in each.filters]
        return [*dict.fromkeys(values), *dict.fromkeys(notices)]

    def decode(self, topic: str, payload: bytes, retained: bool) -> list[Heard]:
        results, absences = [], []
        # An empty payload only clears a retained message.
        for source in self._sources if payload else ():
            try:
                results.append(self._from_source(source, topic, payload, retained))
            except _NoValue as absence:
                absences.append(str(absence))
            except ValueError as error:
                self._complain(topic, str(error))
        used = [result for result in results if result is not None]
        # Subscriptions may share a topic, each for its own kind of device.
        if absences and not used:
            self._complain(topic, "; ".join(absences))
        return [heard for result in used for heard in result]

    def _from_source(self, source: _Source, topic: str, payload: bytes, retained: bool) -> list[Heard] | None:
        """None if the message is not for this subscription."""
        for pattern in source.availability:
            if (names := pattern.match(topic)) is not None:
                return self._notice(list(self._sensors_of(source, names)), payload)
        if (names := source.topic.match(topic)) is None:
            return None
        if (reading := self._reading(source, names, payload)) is None:
            return None
        self._unconfirmed.pop(reading.sensor, None)
        if retained and self._sensors.on_change[reading.sensor]:
            self._unconfirmed[reading.sensor] = reading._replace(time=nan)
        return [] if retained and source.settings.time is None else [reading]

    def _reading(self, source: _Source, names: dict[str, str], payload: bytes) -> Heard | None:
        settings = source.settings
        content = _content(payload)
        name = PLACEHOLDER.sub(lambda key: str(names.get(key[1]) or _need(content, key[1])), settings.sensor)
        given = _find(content, settings.value) if settings.value else content
        if (row := self._sensors.rows.get(name)) is None:
            if given is None:
                return None  # another kind of device on the same topics
            raise ValueError(f"unknown sensor {shown(name)}")
        if content is None:
            raise ValueError(f"the payload is null, or over {MAX_PAYLOAD} bytes")
        if given is None:
            raise _NoValue(f"the payload has no value at {settings.value!r}")
        source.seen[row] = names
        time = self._time(_need(content, settings.time)) if settings.time else nan
        threshold = _number(_need(content, settings.threshold)) if settings.threshold else nan
        return Heard(row, time, parse_bit(given), threshold)

    def _time(self, given: str | float) -> float:
        return parse_time(given, self._timezone, any_unit=True)

    def _sensors_of(self, source: _Source, names: dict[str, str]) -> Iterator[int]:
        if set(PLACEHOLDER.findall(source.settings.sensor)) <= names.keys():
            name = PLACEHOLDER.sub(lambda key: names[key[1]], source.settings.sensor)
            yield from [self._sensors.rows[name]] if name in self._sensors.rows else []
        else:
            yield from (row for row, seen in source.seen.items() if names.items() <= seen.items())

    def _notice(self, rows: list[int], payload: bytes) -> list[Heard]:
        if not rows:
            return []
        content = _content(payload)
        state = str(content.get("state") if isinstance(content, dict) else content).lower()
        if state not in ("online", "offline"):
            raise ValueError("availability must be online or offline")
        confirmed = [self._unconfirmed.pop(row) for row in rows if row in self._unconfirmed]
        return confirmed if state == "online" else [Heard(row, nan, MISSING) for row in rows]


def _content(payload: bytes) -> Any:
    """A payload as JSON, or else as text. None if it is too large."""
    if len(payload) > MAX_PAYLOAD:
        return None
    try:
        return orjson.loads(payload)
    except orjson.JSONDecodeError:
        return payload.decode(errors="replace").strip()


def _find(content: Any, path: str) -> str | float | None:
    for key in path.split("."):
        if isinstance(content, list) and key.isdecimal() and int(key) < len(content):
            content = content[int(key)]
        else:
            content = content.get(key) if isinstance(content, dict) else None
    return content if isinstance(content, str | int | float) else None


def _need(content: Any, path: str) -> str | float:
    if (found := _find(content, path)) is None:
        raise ValueError(f"the payload has no value at {path!r}")
    return found


def _number(given: str | float) -> float:
    with suppress(ValueError):
        if not isinstance(given, bool) and isfinite(number := float(given)):
            return number
    raise ValueError(f"threshold {shown(str(given))} is not a number")
