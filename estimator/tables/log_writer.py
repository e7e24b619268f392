"""Readings as CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.tables.cells.ids import spreadsheet_text


def format_log(
    readings: Readings,
    sensor_ids: Sequence[str],
    arrived: Floats | None,
    header: bool = True,
    axes: Sequence[str] = (),
) -> str:
    """What `read_log` reads back, with times to the microsecond as `Steps` compares them.

    `axes` names two more columns, for the readings' own positions.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(["time", "sensor", "value", "threshold", "arrived", *axes])
    columns = (
        _cells(readings.time, _stamps),
        _cells(readings.sensor, lambda rows: (spreadsheet_text(sensor_ids[row]) for row in rows)),
        _cells(readings.value, lambda values: map(_value, values)),
        _cells(readings.threshold, _numbers),
        _cells(np.full(len(readings), np.nan) if arrived is None else arrived, _stamps),
        *(_cells(axis, _numbers) for axis in (readings.positions().T if axes else ())),
    )
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _cells(values: Floats | Ints, write: Callable[[Any], Iterable[str]]) -> list[str]:
    """`write` is given the distinct values."""
    distinct, codes = np.unique(values, return_inverse=True)
    texts = list(write(distinct))
    return [texts[code] for code in codes.tolist()]


def _value(value: float) -> str:
    return "unavailable" if value == MISSING else str(value).removesuffix(".0")


def _numbers(numbers: Floats) -> Iterable[str]:
    return ("" if np.isnan(number) else str(number) for number in numbers)


def _stamps(seconds: Floats) -> list[str]:
    """As `iso` writes them, but all at once."""
    texts = np.datetime_as_string(np.rint(seconds * 1e6).astype("datetime64[us]")).tolist()
    return ["" if text == "NaT" else text.removesuffix(".000000") + "Z" for text in texts]
