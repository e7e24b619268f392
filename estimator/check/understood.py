"""How a log was understood, for a person to compare with the file."""

from collections.abc import Iterator, Sequence

import numpy as np

from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.tables import Log
from isobit.estimator.tables.logs.account import Account
from isobit.estimator.times import iso
from isobit.estimator.wording import counted, listed, shown

_MOST_LINES = 60


def describe_log(site: Site, log: Log) -> str:
    """Each table's columns and rows, then each sensor's readings. Every line is a TOML comment."""
    lines = [line for account in log.accounts[:_MOST_LINES] for line in _table(account)]
    if len(log.accounts) > _MOST_LINES:
        lines += [f"and {counted(len(log.accounts) - _MOST_LINES, 'more table')}", ""]
    lines += _readings(site, log)
    return "\n".join(f"# {line}".rstrip() for line in lines)


def _table(account: Account) -> Iterator[str]:
    yield f"{shown(account.name)[1:-1] if not account.name.isprintable() else account.name}: {account.shape}"
    rows = sorted(account.rows.items(), key=lambda item: (item[0] != "read", -item[1]))
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in rows)
    yield f"  {counted(account.rows.total(), 'row')}: {reasons}"
    yield from _aligned([(shown(heading), use) for heading, use in account.columns])
    yield ""


def _readings(site: Site, log: Log) -> Iterator[str]:
    readings, sensors = log.readings, site.sensors
    heard = np.unique(readings.sensor)
    total = f"{counted(len(readings), 'reading')} from {len(heard):,} of {counted(len(sensors), 'sensor')}"
    if not len(readings):
        yield total
        return
    first, last = readings.time.min(), readings.time.max()
    steps = np.ptp(site.steps.containing(np.array([first, last]))) + 1
    yield f"{total}, {iso(first)} to {iso(last)}: {counted(int(steps), 'step')}"
    rows = [("sensor", "readings", "values", "first", "last")]
    for row in heard[:_MOST_LINES].tolist():
        own = readings[readings.sensor == row]
        known = own.value[own.value != MISSING]
        if sensors.is_bit[row] or not len(known):
            values = [f"{int((known == bit).sum()):,} × {bit}" for bit in (1, 0)]
        else:
            values = [f"{known.min():g} to {known.max():g}"]
        values += [f"{len(own) - len(known):,} missing"] * (len(known) < len(own))
        rows.append(
            (
                shown(sensors.ids[row]),
                f"{len(own):,}",
                ", ".join(values),
                iso(own.time.min()),
                iso(own.time.max()),
            )
        )
    yield from _aligned(rows)
    if len(heard) > _MOST_LINES:
        yield f"  and {counted(len(heard) - _MOST_LINES, 'more sensor')}"
    if silent := [shown(sensors.ids[row]) for row in np.setdiff1d(np.arange(len(sensors)), heard)]:
        yield f"no readings from {listed(silent, 20)}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
