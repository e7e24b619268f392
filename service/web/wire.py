"""A publication in the forms that go over the wire. Each is made once, however many clients ask."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import orjson
from starlette.responses import Response

from isobit.estimator.geometry.places import peak
from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.service.live.broadcast import Publication
from isobit.service.store.packing import with_header
from isobit.service.web.sensor_list import by_sensor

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
        **_sensor_arrays(site, snapshot),
    }
    arrays = {name: values for name, values in candidates.items() if values is not None}
    header = {
        "time": iso(snapshot.time),
        "revision": site.fingerprint,
        "sensors": site.sensors.revision_at(snapshot.time),
        "arrays": {name: len(values) for name, values in arrays.items()},
        "source": source(site, snapshot),
        "rmse": publication.rmse,
    }
    parts = [values.astype("<f4").tobytes() for values in arrays.values()]
    return with_header({key: value for key, value in header.items() if value is not None}, parts)


def _sensor_arrays(site: Site, snapshot: Snapshot) -> dict[str, Any]:
    """For every id, in service or not."""
    state, sensors = by_sensor(site, snapshot, snapshot.time), site.sensors
    is_dated, moves = sensors.dated is not None, sensors.dated is not None or snapshot.places is not None
    span = sensors.nearest_span(np.arange(len(sensors)), snapshot.time)
    none = np.where(sensors.spans.is_bit[span], -1, np.nan)
    # Single precision would put a lon,lat or a grid coordinate up to a metre out.
    offsets = state["places"] - site.domain.coordinates[0] if moves else None
    return {
        "value": np.where(state["value"] == MISSING, none, state["value"].clip(-3e38, 3e38)),
        **{name: state[name] for name in ("status", "threshold", "next_threshold")},
        "age": snapshot.time - state["last_seen"],
        "disagrees": None if snapshot.disagrees is None else state["disagrees"],
        "in_service": sensors.in_service(snapshot.time) if is_dated else None,
        **({} if offsets is None else {"dx": offsets[:, 0], "dy": offsets[:, 1]}),
    }


def source(site: Site, snapshot: Snapshot) -> dict[str, Any] | None:
    chances = snapshot.source_probability
    if chances is None:
        return None
    rate, rate_sd = (None, None) if snapshot.source_rate is None else snapshot.source_rate.tolist()
    place = site.domain.projection.to_coordinates(peak(site.mesh, chances))[0].tolist()
    return {"probability": min(1.0, float(chances.sum())), "at": place, "rate": rate, "rate_sd": rate_sd}


def axes(site: Site) -> tuple[str, str]:
    return site.sensors.axes
