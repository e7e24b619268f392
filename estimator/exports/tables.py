"""Estimates as CSV: at named points through time, or at every node at one time."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

from scipy.sparse import csr_array

from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import Site
from isobit.estimator.tables import spreadsheet_text
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot


def point_rows(ids: Sequence[str], weights: csr_array, snapshots: Iterable[Snapshot]) -> Iterator[bytes]:
    yield b"time,id,mean,sd\n"
    labels = [_cell(spreadsheet_text(name)) for name in ids]
    for snapshot in snapshots:
        yield _rows(
            snapshot.time,
            labels,
            weights @ snapshot.mean,
            None if snapshot.sd is None else weights @ snapshot.sd,
        )


def write_nodes(site: Site, snapshot: Snapshot) -> bytes:
    header = b"time,lon,lat,mean,sd\n" if site.sensors.geographic else b"time,x,y,mean,sd\n"
    places = [f"{x:.12g},{y:.12g}" for x, y in site.domain.coordinates.tolist()]
    return header + _rows(snapshot.time, places, snapshot.mean, snapshot.sd)


def _rows(time: float, labels: Sequence[str], mean: Floats, sd: Floats | None) -> bytes:
    stamp, sds = iso(time), [""] * len(labels) if sd is None else map(repr, sd.tolist())
    return "".join(
        f"{stamp},{a},{b!r},{c}\n" for a, b, c in zip(labels, mean.tolist(), sds, strict=True)
    ).encode()


def _cell(text: str) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerow([text])
    return buffer.getvalue().removesuffix("\r\n")
