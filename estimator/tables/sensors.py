"""The sensor table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.kinds import KINDS
from isobit.estimator.kinds.kind import Kind
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.settings.site_file import SensorSettings
from isobit.estimator.tables.cells.bits import parse_bit
from isobit.estimator.tables.cells.ids import IdMatcher
from isobit.estimator.tables.cells.values import parse_value
from isobit.estimator.tables.points import Points
from isobit.estimator.wording import shown

NOT_IN_SERVICE = -1
"""The span that `SensorTable.span_at` gives for a time that none of a sensor's rows covers."""
_WHOLE_TABLE = ("geographic", "notices", "unused", "dated")
"""Every other field has an entry for each row."""


@dataclass(frozen=True, eq=False)
class SensorTable(Points):
    """One entry for each id: the earliest of its rows. `at` gives the rows in force at some time."""

    threshold: Floats
    """NaN for a sensor whose readings are not bits."""
    noise: tuple[str, ...]
    noise_sd: Floats
    """NaN where it is to be derived."""
    on_change: Flags
    expires: Floats
    """Seconds for which a change-only sensor's reading holds; inf for ever."""
    inverted: Flags
    kind: tuple[str, ...]
    levels: tuple[tuple[float, ...], ...]
    """The `thresholds` column."""
    hysteresis: Floats
    start: Floats
    until: Floats
    """A row applies to the readings dated from `start` to just before this. Either may be infinite."""
    live: Flags
    """Rows that were added while the service ran. They shape neither the mesh nor the scales."""
    dated: "SensorTable | None" = field(default=None, kw_only=True)
    """Every row, with ids repeated, if any has a date."""
    unused: tuple[str, ...] = field(default=(), kw_only=True)
    """The headings of the file's other columns."""

    @classmethod
    def of(
        cls,
        ids: Sequence[str],
        coordinates: ArrayLike,
        threshold: ArrayLike,
        settings: SensorSettings,
        geographic: bool = False,
    ) -> "SensorTable":
        """Sensors that all follow the `[sensors]` keys. One whose threshold is NaN is analogue."""
        count = len(ids)
        thresholds = np.full(count, threshold, np.float64)
        is_bit = ~np.isnan(thresholds)
        return cls(
            tuple(ids),
            np.array(coordinates, np.float64).reshape(count, 2),
            geographic,
            threshold=thresholds,
            noise=(settings.noise,) * count,
            noise_sd=np.full(count, settings.noise_sd or np.nan),
            on_change=np.full(count, settings.reports == "change"),
            expires=np.full(count, settings.expires or np.inf),
            inverted=is_bit & settings.inverted,
            kind=tuple("threshold" if bit else "analogue" for bit in is_bit.tolist()),
            levels=((),) * count,
            hysteresis=np.where(is_bit, settings.hysteresis, 0.0),
            start=np.full(count, -np.inf),
            until=np.full(count, np.inf),
            live=np.zeros(count, bool),
        )

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    @cached_property
    def matcher(self) -> IdMatcher:
        return IdMatcher(self.rows)

    @cached_property
    def is_bit(self) -> Flags:
        return np.array([KINDS[name].is_bit for name in self.kind], bool)

    @cached_property
    def thresholds(self) -> Floats:
        """(sensors, at least 1): each one's thresholds, whatever its kind, then inf."""
        table = np.full((len(self), max([1, *map(len, self.levels)])), np.inf)
        table[self.is_bit, 0] = self.threshold[self.is_bit]
        for row, levels in enumerate(self.levels):
            table[row, : len(levels)] = levels
        return table

    @property
    def all_thresholds(self) -> Floats:
        """Of every sensor, in one array. It is empty if all are analogue."""
        return self.thresholds[np.isfinite(self.thresholds)]

    @property
    def axes(self) -> tuple[str, str]:
        return ("lon", "lat") if self.geographic else ("x", "y")

    @cached_property
    def only_bits(self) -> bool:
        return bool(self.spans.is_bit.all())

    @cached_property
    def is_plain(self) -> bool:
        """Whether all send bits, with no hysteresis and no dates."""
        return self.dated is None and self.only_bits and not self.hysteresis.any()

    def revision_at(self, time: float) -> str | None:
        """It changes with each live edit, and at each date in the table. None if there are no dates."""
        if self.dated is None:
            return None
        dates = np.append(self.dated.start, self.dated.until)
        return sha256(dates.tobytes() + (dates <= time).tobytes()).hexdigest()[:16]

    def by_kind(self, rows: Ints) -> Iterator[tuple[Kind, Flags]]:
        """Each kind in the table, and which of these rows have it."""
        for name, members in self._members.items():
            yield KINDS[name], members[rows]

    @property
    def spans(self) -> "SensorTable":
        """Every row, dated or not."""
        return self if self.dated is None else self.dated

    def span_at(self, sensor: Ints, time: Floats | float) -> Ints:
        """The row of `spans` that applies to each sensor at each time, or NOT_IN_SERVICE."""
        if self.dated is None:
            return sensor
        span = self.nearest_span(sensor, time)
        return np.where(
            (self.dated.start[span] <= time) & (time < self.dated.until[span]), span, NOT_IN_SERVICE
        )

    def nearest_span(self, sensor: Ints, time: Floats | float) -> Ints:
        """The last of each sensor's rows to have started, or else its first."""
        if self.dated is None:
            return sensor
        starts, keys, order, firsts = self._index
        wanted = sensor.astype(np.int64) * (len(starts) + 1) + starts.searchsorted(time, "right")
        return np.asarray(order[np.maximum(keys.searchsorted(wanted, "right") - 1, firsts[sensor])])

    def at(self, time: float) -> "SensorTable":
        """The row in force for each id. One that is not in service then has its last row, or its first."""
        return self if self.dated is None else self.dated.take(self.nearest_span(np.arange(len(self)), time))

    def in_service(self, time: float) -> Flags:
        return np.asarray(self.span_at(np.arange(len(self)), time) != NOT_IN_SERVICE)

    def accepts(self, readings: Readings) -> Flags:
        """Whether each value is MISSING, or one that its sensor can send at that time."""
        value, spans = readings.value, self.spans
        if self.only_bits:
            return np.asarray((value == 0) | (value == 1) | (value == MISSING))
        span = self.nearest_span(readings.sensor, readings.time)
        fits = np.asarray(value == MISSING)
        for kind, own in spans.by_kind(span):
            fits[own] |= kind.accepts(value[own], spans.thresholds[span[own]])
        return fits

    def parse_value(self, row: int, sent: object, time: float = np.nan) -> float:
        """A sensor's reading, from a number, a truth value or text. MISSING for a word such as "unavailable".

        With no time, it may fit any of the sensor's rows. ValueError if the sensor cannot send it.
        """
        if self.only_bits:
            return parse_bit(sent)
        if self.dated is None:
            return self._parse(row, sent)
        if not np.isnan(time):
            return self.dated._parse(int(self.nearest_span(np.array(row), time)), sent)
        *earlier, last = self._spans_of[row]
        for span in earlier:
            try:
                return self.dated._parse(span, sent)
            except ValueError:
                continue
        return self.dated._parse(last, sent)

    def take(self, rows: Ints) -> "SensorTable":
        """Some rows, with nothing of their ids' other rows."""

        def taken(column: Any) -> Any:
            return tuple(column[row] for row in rows.tolist()) if isinstance(column, tuple) else column[rows]

        return replace(self, **{name: taken(column) for name, column in self._columns()}, dated=None)

    def joined(self, other: "SensorTable") -> "SensorTable":
        """These rows, then the other table's."""
        columns: dict[str, Any] = {
            name: mine + theirs if isinstance(mine, tuple) else np.concatenate([mine, theirs])
            for (name, mine), (_, theirs) in zip(self._columns(), other._columns(), strict=True)
        }
        return replace(self, **columns, dated=None)

    def by_id(self) -> "SensorTable":
        """From a table of spans: one entry for each id, in order of first appearance."""
        first: dict[str, int] = {}
        for row, name in enumerate(self.ids):
            if self.start[row] < self.start[first.setdefault(name, row)]:
                first[name] = row
        if (
            len(first) == len(self)
            and not np.isfinite([self.start, self.until]).any()
            and not self.live.any()
        ):
            return self
        return replace(self.take(np.array(list(first.values()))), dated=self)

    def identity(self) -> Iterator[object]:
        """All that changes the estimate. What a table of plain bits lacks is left out of its identity."""
        yield from (self.ids, self.coordinates, self.geographic, self.threshold, self.noise, self.noise_sd)
        yield from (self.on_change, self.expires, self.inverted)
        if not self.is_plain:
            yield from (self.kind, self.levels, self.hysteresis, self.start, self.until, self.live)
        if self.dated is not None:
            yield from (column for _, column in self.dated._columns())

    def _parse(self, row: int, sent: object) -> float:
        kind = KINDS[self.kind[row]]
        if kind.is_bit:
            return int(sent == 1) if sent in (0, 1) else parse_bit(sent)
        value = parse_value(sent)
        if value == MISSING or (value is not None and kind.accepts(np.array(value), self.thresholds[row])):
            return value
        raise ValueError(f"value {shown(sent)} is not {kind.expects}")

    @cached_property
    def _index(self) -> tuple[Floats, Ints, Ints, Ints]:
        """The distinct starts; the spans' sorted keys; that order; and where in it each sensor begins."""
        spans = self.spans
        starts, rank = np.unique(spans.start, return_inverse=True)
        keys = np.array([self.rows[name] for name in spans.ids], np.int64) * (len(starts) + 1) + rank + 1
        # A row that a live edit has emptied sorts before the others, and so hides none.
        keys -= (rank + 1) * (spans.until <= spans.start)
        order = keys.argsort(kind="stable")
        return starts, keys[order], order, keys[order].searchsorted(np.arange(len(self)) * (len(starts) + 1))

    @cached_property
    def _spans_of(self) -> list[list[int]]:
        _, _, order, firsts = self._index
        return [part.tolist() for part in np.split(order, firsts[1:])]

    @cached_property
    def _members(self) -> dict[str, Flags]:
        return {name: np.array(self.kind) == name for name in dict.fromkeys(self.kind)}

    def _columns(self) -> Iterator[tuple[str, Any]]:
        columns = ((each.name, getattr(self, each.name)) for each in fields(self))
        return ((name, column) for name, column in columns if name not in _WHOLE_TABLE and column is not None)
