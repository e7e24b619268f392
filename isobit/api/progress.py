"""A line that says how far a run has come. It is plain text, since a notebook shows that with no widgets."""

import sys
from collections.abc import Iterator
from time import monotonic

from isobit.estimator.arrays import Ints
from isobit.estimator.tracking.snapshot import Snapshot

_PATIENCE, _PERIOD = 2.0, 0.25
"""Seconds before the line first shows unasked, and between its updates."""


def with_progress(snapshots: Iterator[Snapshot], steps: Ints, wanted: bool | None) -> Iterator[Snapshot]:
    """`steps` are those with readings, in order. If `wanted` is None, it shows where someone watches."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield from snapshots
        return
    start, shown, done = monotonic(), False, 0
    due = start if wanted else start + _PATIENCE

    def show(end: str) -> None:
        left = (monotonic() - start) * (len(steps) / max(done, 1) - 1)
        line = f"Estimating: {done:,} of {len(steps):,} steps" + ("" if end else f", {left:,.0f} s left")
        print(f"\r{line:<60}", end=end, file=sys.stderr, flush=True)

    try:
        for snapshot in snapshots:
            done = int(steps.searchsorted(snapshot.step, "right"))
            if monotonic() >= due:
                show("")
                shown, due = True, monotonic() + _PERIOD
            yield snapshot
    finally:
        if shown:
            show("\n")
