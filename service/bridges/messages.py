"""Turns MQTT messages into readings. It has no sockets and no clock."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from math import nan
from typing import Any

import numpy as np

from isobit.estimator.settings.mqtt import PLACEHOLDER, Subscription
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.settings.table_format import plain_word
from isobit.estimator.tables import SensorTable, parse_time
from isobit.estimator.wording import listed, shown
from isobit.service.bridges.payloads import MAX_PAYLOAD, content_of, find, need, number, says_online
from isobit.service.bridges.states import Delivery, Device, Heard, States
from isobit.service.bridges.topics import Names, TopicPattern, splits

_MOST_DEVICES = 200_000
_MOST_SPLITS = 8


class _NoValue(ValueError):
    pass


@dataclass
class _Source:
    settings: Subscription
    codes: dict[str, int]
    topic: TopicPattern = field(init=False)
    availability: list[TopicPattern] = field(init=False)
    seen: dict[int, Names] = field(default_factory=dict)
    """By sensor: what the topic's names stood for."""
    members: dict[tuple[int | str, ...], set[int]] = field(default_factory=dict)
    """By device: the sensors that go offline with it."""
    online: dict[tuple[int | str, ...], bool] = field(default_factory=dict)

    def device(self, pattern: int, names: Names) -> tuple[int | str, ...]:
        """Whatever one availability topic speaks for."""
        return pattern, *(names[name] for name in self.availability[pattern].names)

    def devices(self, names: Names) -> list[tuple[int | str, ...]]:
        return [self.device(pattern, names) for pattern in range(len(self.availability))]

    def meet(self, row: int, names: Names) -> None:
        if self.seen.get(row) != names:
            for device in self.devices(self.seen[row]) if row in self.seen else ():
                self.members[device].discard(row)
            self.seen[row] = names
            for device in self.devices(names):
                self.members.setdefault(device, set()).add(row)


class Decoder:
    """One for each connection. `complain` is told the topic and the reason of a message it cannot use."""

    def __init__(
        self, settings: Settings, sensors: SensorTable, states: States, complain: Callable[[str, str], None]
    ) -> None:
        assert settings.mqtt
        self._timezone, self._states, self._complain = settings.timezone, states, complain
        self._sources = []
        for each in settings.mqtt.subscribe:
            words = each if each.ones or each.zeros else settings.tables
            self._sources.append(_Source(each, dict.fromkeys(words.ones, 1) | dict.fromkeys(words.zeros, 0)))
        self.use(sensors)

    def use(self, sensors: SensorTable) -> None:
        """Go on with an edited table, in which every id has kept its row."""
        self.sensors = sensors
        levels = max(name.count("/") for name in sensors.ids) + 1
        for source in self._sources:
            source.topic = TopicPattern(source.settings.topic, levels)
            source.availability = [TopicPattern(topic, levels) for topic in source.settings.availability]

    @property
    def filters(self) -> list[str]:
        """In the order to subscribe: a retained "online" must follow the retained state that it confirms."""
        values = [name for source in self._sources for name in source.topic.filters]
        notices = [name for source in self._sources for each in source.availability for name in each.filters]
        return list(dict.fromkeys(values + notices))

    @property
    def is_shared(self) -> bool:
        return any(
            each.is_shared for source in self._sources for each in (source.topic, *source.availability)
        )

    def unheard(self) -> list[int]:
        """The sensors that no message has come from."""
        return sorted(set(range(len(self.sensors))).difference(*(source.seen for source in self._sources)))

    def unconfirmed(self) -> list[int]:
        """The sensors whose state has come, but not whether their device is online."""
        return sorted(self._states.unconfirmed)

    def value_filters(self, rows: Iterable[int]) -> Iterator[str]:
        """Filters for these sensors alone, where the id is made of parts of the topic."""
        for row in rows:
            for source in self._sources:
                if set(PLACEHOLDER.findall(source.settings.sensor)) & set(source.topic.names):
                    ways = splits(source.settings.sensor, self.sensors.ids[row])
                    yield from map(source.topic.narrowed, islice(ways, _MOST_SPLITS))

    def availability_filters(self, rows: list[int]) -> Iterator[str]:
        for source in self._sources:
            for pattern in source.availability:
                yield from (pattern.narrowed(source.seen[row]) for row in rows if row in source.seen)

    def decode(self, topic: str, payload: bytes, delivery: Delivery) -> list[Heard]:
        results, absences = [], []
        # An empty payload only clears a retained message.
        for source in self._sources if payload else ():
            try:
                results.append(self._from_source(source, topic, payload, delivery))
            except _NoValue as absence:
                absences.append(str(absence))
            except ValueError as error:
                self._complain(topic, str(error))
        used = [result for result in results if result is not None]
        # Subscriptions may share a topic, each for its own kind of device.
        if absences and not used:
            self._complain(topic, "; ".join(absences))
        return [heard for result in used for heard in result]

    def _from_source(
        self, source: _Source, topic: str, payload: bytes, delivery: Delivery
    ) -> list[Heard] | None:
        """None if the message is not for this subscription."""
        for index, pattern in enumerate(source.availability):
            if (names := pattern.match(topic)) is not None:
                return self._notice(source, index, names, content_of(payload), delivery.now)
        if (names := source.topic.match(topic)) is None:
            return None
        content = content_of(payload)
        if (heard := self._reading(source, names, content, delivery.now)) is None:
            return None
        source.meet(heard.sensor, names)
        table, span = self.sensors.spans, self._span(heard.sensor, delivery.now)
        online = [source.online.get(device) for device in source.devices(names)]
        device = Device(table.on_change[span], table.expires[span], online, self._last_seen(content))
        readings = self._states.reading(heard, device, delivery)
        if not (readings or delivery.retained) and False in online:
            self._complain(topic, "its availability says offline, so this is taken for a cached repeat")
        return readings

    def _reading(self, source: _Source, names: Names, content: Any, now: float) -> Heard | None:
        settings = source.settings
        name = PLACEHOLDER.sub(lambda key: str(names.get(key[1]) or need(content, key[1])), settings.sensor)
        given = find(content, settings.value) if settings.value else content
        if (row := self.sensors.rows.get(name)) is None:
            if given is None:
                return None  # another kind of device on the same topics
            raise ValueError(f"unknown sensor {shown(name)}")
        if content is None:
            raise ValueError(f"the payload is null, or over {MAX_PAYLOAD} bytes")
        if given is None:
            raise _NoValue(f"the payload has no value at {settings.value!r}")
        if isinstance(given, dict):
            raise ValueError(
                f"set the key `value` to one of the payload's fields: {listed(list(map(shown, given)))}"
            )
        time = self._time(need(content, settings.time)) if settings.time else nan
        threshold = number(content, settings.threshold, "threshold") if settings.threshold else nan
        x, y = (
            (number(content, path, "position") for path in settings.position)
            if settings.position
            else (nan, nan)
        )
        return Heard(
            row, time, self._value(source, row, given, time if settings.time else now), threshold, (x, y)
        )

    def _value(self, source: _Source, row: int, given: object, time: float) -> float:
        is_bit = self.sensors.spans.is_bit[self._span(row, time)]
        if is_bit and source.codes and (bit := source.codes.get(plain_word(given))) is not None:
            return bit
        try:
            return self.sensors.parse_value(row, given, time)
        except ValueError as error:
            advice = ", or list it in the subscription's key `ones` or `zeros`" if is_bit else ""
            raise ValueError(f"{error}{advice}") from None

    def _span(self, row: int, time: float) -> int:
        return int(self.sensors.nearest_span(np.array(row), time))

    def _time(self, given: str | float) -> float:
        return parse_time(given, self._timezone, any_unit=True)

    def _last_seen(self, content: Any) -> float:
        """Zigbee2MQTT can add to each message when it last heard from the device."""
        with suppress(ValueError):
            if given := find(content, "last_seen"):
                return self._time(given)
        return nan

    def _notice(self, source: _Source, pattern: int, names: Names, content: Any, now: float) -> list[Heard]:
        device, template = source.device(pattern, names), source.settings.sensor
        rows = sorted(source.members.get(device, ()))
        if set(PLACEHOLDER.findall(template)) <= names.keys():
            name = PLACEHOLDER.sub(lambda key: names[key[1]], template)
            rows = [self.sensors.rows[name]] if name in self.sensors.rows else []
        try:
            is_online = says_online(content, source.settings)
        except ValueError:
            if rows:
                raise
            return []  # some other program's status
        if rows or len(source.online) < _MOST_DEVICES:
            source.online[device] = is_online
        if not is_online:
            return self._states.offline(rows, now)
        seen = (row for row in rows if row in source.seen)
        reachable = (
            row for row in seen if False not in map(source.online.get, source.devices(source.seen[row]))
        )
        return self._states.online(reachable, now)
