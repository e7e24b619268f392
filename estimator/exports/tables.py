"""Estimates as CSV: at named points through time, or at every node at one time."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from isobit.estimator.analysis.distribution import Where, distribution, moments
from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import Site
from isobit.estimator.tables import spreadsheet_text
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot


@dataclass(frozen=True, slots=True)
class Extras:
    """The columns that follow `mean` and `sd`, if they are asked for."""

    interval: float | None = None
    """Adds `low` and `high`: the central interval with this chance."""
    above: float | None = None
    """Adds `probability`: the chance of exceeding this level."""

    @property
    def header(self) -> str:
        return ",low,high" * (self.interval is not None) + ",probability" * (self.above is not None)

    def columns(self, snapshot: Snapshot, where: Where) -> Iterator[Floats]:
        if self.interval is not None:
            yield from distribution(snapshot, where).interval(self.interval)
        if self.above is not None:
            yield distribution(snapshot, where).exceedance(self.above)


_NO_EXTRAS = Extras()


def point_rows(
    ids: Sequence[str], where: Where, snapshots: Iterable[Snapshot], extras: Extras = _NO_EXTRAS
) -> Iterator[bytes]:
    yield f"time,id,mean,sd{extras.header}\n".encode()
    labels = [_cell(spreadsheet_text(name)) for name in ids]
    for snapshot in snapshots:
        yield _rows(snapshot.time, labels, *moments(snapshot, where), *extras.columns(snapshot, where))


def write_nodes(site: Site, snapshot: Snapshot, extras: Extras = _NO_EXTRAS) -> bytes:
    header = f"time,{'lon,lat' if site.sensors.geographic else 'x,y'},mean,sd{extras.header}\n".encode()
    places = [f"{x:.12g},{y:.12g}" for x, y in site.domain.coordinates.tolist()]
    return header + _rows(snapshot.time, places, snapshot.mean, snapshot.sd, *extras.columns(snapshot, None))


def _rows(time: float, labels: Sequence[str], *columns: Floats | None) -> bytes:
    stamp = iso(time)
    texts = ([""] * len(labels) if column is None else map(repr, column.tolist()) for column in columns)
    return "".join(f"{stamp},{','.join(cells)}\n" for cells in zip(labels, *texts, strict=True)).encode()


def _cell(text: str) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerow([text])
    return buffer.getvalue().removesuffix("\r\n")
