"""A publication in the forms that go over the wire. Each is made once, however many clients ask."""

from collections.abc import Callable
from functools import wraps
from math import isnan
from typing import Any

import numpy as np
import orjson
from starlette.responses import Response

from isobit.estimator.geometry.places import peak
from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES, Snapshot
from isobit.service.live.broadcast import Publication
from isobit.service.store.packing import with_header

Encoder = Callable[[Site, Publication], bytes]


def to_json(content: Any) -> bytes:
    """Arrays are taken as they are, and NaN becomes null."""
    return orjson.dumps(content, np.ndarray.tolist, orjson.OPT_SERIALIZE_NUMPY)


class Json(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return content if isinstance(content, bytes) else to_json(content)


def _once(encode: Encoder) -> Encoder:
    @wraps(encode)
    def cached(site: Site, publication: Publication) -> bytes:
        if encode.__name__ not in publication.encoded:
            publication.encoded[encode.__name__] = encode(site, publication)
        return publication.encoded[encode.__name__]

    return cached


@_once
def field(site: Site, publication: Publication) -> bytes:
    snapshot = publication.snapshot
    return to_json({"time": iso(snapshot.time), "mean": snapshot.mean, "sd": snapshot.sd})


@_once
def compact(site: Site, publication: Publication) -> bytes:
    snapshot = publication.snapshot
    candidates = {
        "mean": snapshot.mean,
        "sd": snapshot.sd,
        "truth": publication.truth,
        "source": snapshot.source_probability,
        "value": np.where(snapshot.value == MISSING, -1, snapshot.value),
        "status": snapshot.status,
        "threshold": snapshot.threshold,
        "next_threshold": snapshot.next_threshold,
        "age": snapshot.time - snapshot.last_seen,
        "disagrees": snapshot.disagrees,
    }
    arrays = {name: values for name, values in candidates.items() if values is not None}
    header = {
        "time": iso(snapshot.time),
        "revision": site.fingerprint,
        "arrays": {name: len(values) for name, values in arrays.items()},
        "source": source(site, snapshot),
        "rmse": publication.rmse,
    }
    parts = [values.astype("<f4").tobytes() for values in arrays.values()]
    return with_header({key: value for key, value in header.items() if value is not None}, parts)


def source(site: Site, snapshot: Snapshot) -> dict[str, Any] | None:
    chances = snapshot.source_probability
    if chances is None:
        return None
    rate, rate_sd = (None, None) if snapshot.source_rate is None else snapshot.source_rate.tolist()
    place = site.domain.projection.to_coordinates(peak(site.mesh, chances))[0].tolist()
    return {"probability": min(1.0, float(chances.sum())), "at": place, "rate": rate, "rate_sd": rate_sd}


def sensors(site: Site, snapshot: Snapshot | None) -> bytes:
    table, count = site.sensors, len(site.sensors)
    x, y = site.domain.projection.to_coordinates(site.domain.sensor_xy).T.tolist()
    columns = {
        "id": table.ids,
        **dict(zip(axes(site), (x, y), strict=True)),
        "threshold": table.threshold.tolist(),
        "value": [None] * count,
        "last_seen": [None] * count,
        "status": ["silent"] * count,
        "disagrees": [False] * count,
        "inverted": table.inverted.tolist(),
        "next_threshold": table.threshold.tolist(),
    }
    if snapshot:
        columns["threshold"] = snapshot.threshold.tolist()
        columns["value"] = list(map(value, snapshot.value.tolist()))
        columns["last_seen"] = [None if isnan(time) else iso(time) for time in snapshot.last_seen.tolist()]
        columns["status"] = [STATUSES[status] for status in snapshot.status]
        columns["next_threshold"] = snapshot.next_threshold.tolist()
        if snapshot.disagrees is not None:
            columns["disagrees"] = snapshot.disagrees.tolist()
    return to_json([dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)])


def axes(site: Site) -> tuple[str, str]:
    return site.sensors.axes


def value(sent: float) -> float | None:
    """A whole number is written as one, since a bit is 1 and not 1.0."""
    return None if sent == MISSING else int(sent) if sent % 1 == 0 and abs(sent) < 2**53 else sent
