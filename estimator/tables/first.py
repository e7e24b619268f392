"""Plain CSV only: stands in while the full reader is written."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from estimator.arrays import Flags, Floats
from estimator.readings import MISSING, Readings
from estimator.site.settings import SensorSettings, Settings
from estimator.times import iso


@dataclass(frozen=True, eq=False)
class Points:
    ids: tuple[str, ...]
    coordinates: Floats
    geographic: bool


@dataclass(frozen=True, eq=False)
class SensorTable(Points):
    threshold: Floats
    noise: tuple[str, ...]
    noise_sd: Floats
    on_change: Flags
    expires: Floats
    inverted: Flags

    @classmethod
    def of(
        cls,
        ids: Sequence[str],
        coordinates: ArrayLike,
        threshold: ArrayLike,
        settings: SensorSettings,
        geographic: bool = False,
    ) -> "SensorTable":
        n = len(ids)
        return cls(
            tuple(ids),
            np.array(coordinates, float).reshape(n, 2),
            geographic,
            np.full(n, threshold, float),
            (settings.noise,) * n,
            np.full(n, settings.noise_sd or np.nan),
            np.full(n, settings.reports == "change"),
            np.full(n, settings.expires or np.inf),
            np.full(n, settings.inverted),
        )

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}


@dataclass(frozen=True)
class Log:
    readings: Readings
    arrived: Floats | None
    notices: tuple[str, ...]
    rejected: tuple[tuple[int, str], ...]


def _rows(source: Path | bytes) -> list[dict[str, str]]:
    return list(
        csv.DictReader(io.StringIO((source if isinstance(source, bytes) else source.read_bytes()).decode()))
    )


def read_points(path: Path, settings: Settings) -> Points:
    rows = _rows(path)
    x, y = ("lon", "lat") if "lon" in rows[0] else ("x", "y")
    return Points(tuple(r["id"] for r in rows), np.array([(r[x], r[y]) for r in rows], float), x == "lon")


def read_sensors(path: Path, settings: Settings) -> SensorTable:
    p = read_points(path, settings)
    return SensorTable.of(
        p.ids, p.coordinates, [float(r["threshold"]) for r in _rows(path)], settings.sensors, p.geographic
    )


def parse_time(value: str | float, timezone: str) -> float:
    try:
        return float(value)
    except ValueError:
        time = datetime.fromisoformat(str(value))
        return (time if time.tzinfo else time.replace(tzinfo=ZoneInfo(timezone))).timestamp()


def parse_bit(value: object) -> int:
    bits = {
        "1": 1,
        "0": 0,
        "on": 1,
        "off": 0,
        "true": 1,
        "false": 0,
        "": MISSING,
        "none": MISSING,
        "unavailable": MISSING,
    }
    if str(value).lower() not in bits:
        raise ValueError(f"{value!r} is not a bit")
    return bits[str(value).lower()]


def read_log(source: Path | bytes, sensors: SensorTable, settings: Settings, name: str = "readings") -> Log:
    rows, zone = _rows(source), settings.timezone
    readings = Readings.of(
        [sensors.rows[r["sensor"]] for r in rows],
        [parse_time(r["time"], zone) for r in rows],
        [parse_bit(r["value"]) for r in rows],
        [float(r.get("threshold") or "nan") for r in rows],
    )
    arrived = (
        np.array([parse_time(r["arrived"] or "nan", zone) for r in rows])
        if rows and "arrived" in rows[0]
        else None
    )
    return Log(readings, arrived, (), ())


def read_series(path: Path, settings: Settings, columns: int) -> tuple[Floats, Floats]:
    rows = np.array(
        sorted([parse_time(r.pop("time"), settings.timezone), *map(float, r.values())] for r in _rows(path))
    )
    return rows[:, 0], rows[:, 1 : 1 + columns]


def spreadsheet_text(text: str) -> str:
    return text


def format_log(
    readings: Readings, sensor_ids: Sequence[str], arrived: Floats | None, header: bool = True
) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    if header:
        writer.writerow(["time", "sensor", "value", "threshold", "arrived"])
    for i in range(len(readings)):
        value, threshold = readings.value[i], readings.threshold[i]
        writer.writerow(
            [
                iso(readings.time[i]),
                sensor_ids[readings.sensor[i]],
                "" if value == MISSING else value,
                "" if np.isnan(threshold) else threshold,
                "" if arrived is None or np.isnan(arrived[i]) else iso(arrived[i]),
            ]
        )
    return out.getvalue()
