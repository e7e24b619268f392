"""Saying what was left out, and stopping where that is too much."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.tables.logs.layout import Context
from isobit.estimator.tables.logs.value_column import ABOUT_MEASUREMENTS
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.times import iso
from isobit.estimator.wording import counted, listed, shown

BadRow = tuple[str, int, str]
"""The name of its file, its number, and the reason."""


def place(name: str, number: int, whole: str) -> str:
    """A row, with its file if that is not the `whole` log."""
    inner = name.removeprefix(whole).lstrip("/\\, ")
    return f"{inner}, row {number}" if inner else f"row {number}"


def losses(strangers: Counter[str], fields: Counter[str], bad: list[BadRow], whole: str) -> Iterator[str]:
    for left_out, noun, source in (
        (strangers, "reading", "unknown sensor"),
        (fields, "value", "other field"),
    ):
        if left_out:
            names = listed([f"{shown(name)} ({count:,})" for name, count in left_out.most_common()])
            yield f"left out {counted(left_out.total(), noun)} of {counted(len(left_out), source)}: {names}"
    if bad:
        examples = [f"{place(name, row, whole)}: {reason}" for name, row, reason in bad[:3]]
        yield f"left out {counted(len(bad), 'bad reading')}: {'; '.join(examples + ['…'] * (len(bad) > 3))}"


def check_losses(good: int, bad: list[BadRow], others: int, notices: list[str], context: Context) -> None:
    """Raises InputError if so much is left out that the log has probably been misunderstood."""
    reasons = [reason for _, _, reason in bad]
    hints = (
        ["[tables] ones and zeros say which other words are bits", ABOUT_MEASUREMENTS]
        if any("not a bit" in reason for reason in reasons[:1000])
        else []
    )
    hints += ["[tables] time_column names the column of times"] * any(
        reason.startswith("time ") for reason in reasons[:1000]
    )
    skip = context.settings.tables.bad_rows == "skip"
    # A log of analogue values has a few that happen to be 0 or 1.
    if (not good and (bad or others)) or (len(bad) > 20 * good and not skip):
        hints += ["[tables] sensor_column names the column of ids, and field the field to take"] * bool(
            others
        )
        amount = f"{'hardly any' if good else 'no'} usable readings"
    # Only a time's offset can place a row in the hour that occurs twice, and no key.
    elif sum("as the clocks go" not in reason for reason in reasons) > good / 2 + 3 and not skip:
        amount = f"{counted(len(bad), 'bad reading')} and only {good:,} good"
    else:
        return
    hints += ['to go on without the bad rows, set [tables] bad_rows = "skip"'] * bool(good)
    raise InputError(f"{context.name}: has {amount}: {'; '.join([*notices, *hints])}")


def doubts(readings: Readings, sensors: SensorTable) -> Iterator[str]:
    if len(readings) > 1 and (readings.value == MISSING).all():
        yield "every value is blank or unavailable"
    if (np.diff(readings.time) >= 0).all() and len(sensors) < 1 << 15:
        order = readings.sensor.astype(np.int16).argsort(kind="stable")  # A radix sort, so linear.
    else:
        order = np.lexsort((readings.time, readings.sensor))
    sensor, time, value = readings.sensor[order], readings.time[order], readings.value[order]
    clash = np.flatnonzero((np.diff(sensor) == 0) & (np.diff(time) == 0) & (value[1:] != value[:-1]))
    if len(clash):
        yield (
            f"a sensor has two values for the same time in {counted(len(clash), 'case')}, such as "
            f"{shown(sensors.ids[sensor[clash[0]]])} at {iso(time[clash[0]])}; the later row counts"
        )
