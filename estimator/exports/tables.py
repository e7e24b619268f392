"""Estimates as CSV: at named points through time, or at every node at one time."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from isobit.estimator.analysis.distribution import Where
from isobit.estimator.arrays import Floats
from isobit.estimator.exports.variables import NO_EXTRAS, Extras
from isobit.estimator.site.site import Site
from isobit.estimator.tables import spreadsheet_text
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot


def point_rows(
    ids: Sequence[str], where: Where, snapshots: Iterable[Snapshot], extras: Extras = NO_EXTRAS
) -> Iterator[bytes]:
    yield _header(["id"], extras)
    labels = [_cell(spreadsheet_text(name)) for name in ids]
    for snapshot in snapshots:
        yield _rows(snapshot.time, labels, *extras.values(snapshot, where).values())


def write_nodes(site: Site, snapshot: Snapshot, extras: Extras = NO_EXTRAS) -> bytes:
    places = [f"{x:.12g},{y:.12g}" for x, y in site.domain.coordinates.tolist()]
    return _header(site.sensors.axes, extras) + _rows(
        snapshot.time, places, *extras.values(snapshot, None).values()
    )


def _header(place: Sequence[str], extras: Extras) -> bytes:
    return f"time,{','.join((*place, 'mean', 'sd', *extras.names))}\n".encode()


def _rows(time: float, labels: Sequence[str], *columns: Floats | None) -> bytes:
    stamp = iso(time)
    texts = ([""] * len(labels) if column is None else map(repr, column.tolist()) for column in columns)
    return "".join(f"{stamp},{','.join(cells)}\n" for cells in zip(labels, *texts, strict=True)).encode()


def _cell(text: str) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerow([text])
    return buffer.getvalue().removesuffix("\r\n")
