"""Readings to send, and the offline estimate to hold the service to."""

import csv
import io
import json
import struct
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from isobit.estimator.site.site import load_site
from isobit.estimator.tables import read_log
from isobit.estimator.tracking.replay import replay
from tests.serving import TIMEOUT

START = 1_700_000_000
FAULTY = (str(Path(__file__).with_name("faulty_isobit.py")),)


def at(step):
    return START + 10 * step


def reading(step, sensor="s0", value=1, **more):
    return {"sensor": sensor, "value": value, "time": at(step), **more}


def bits(*steps, sensors=6):
    """The same readings whenever the same steps are asked for."""
    rows = ((step, n, np.random.default_rng([step, n]).random()) for step in steps for n in range(sensors))
    return [reading(step - 0.3, f"s{n}", int(draw < 0.8 - 0.1 * n)) for step, n, draw in rows]


def post(api, readings):
    return api.post("/readings", json=readings).raise_for_status().json()


def advance(api, step):
    return api.post("/advance", json={"time": at(step)}).raise_for_status().json()


def get(api, route, **parameters):
    return api.get(route, params=parameters).raise_for_status().json()


def run_steps(api, steps):
    for step in steps:
        assert post(api, bits(step)) == {"accepted": 6, "rejected": []}
    advance(api, step)


def receive(socket):
    return json.loads(socket.recv(TIMEOUT))


def exchange(socket, frame):
    socket.send(frame if isinstance(frame, str | bytes) else json.dumps(frame))
    return receive(socket)


def exported(api, **span):
    return list(csv.DictReader(io.StringIO(api.get("/readings", params=span).raise_for_status().text)))


def offline(site_file, log):
    """The snapshots of a replay of some readings, or of a CSV."""
    site = load_site(site_file)
    body = log if isinstance(log, bytes) else "\n".join(map(json.dumps, log)).encode()
    table = read_log(body, site.sensors, site.settings)
    return list(replay(site, table.readings, table.arrived))


def assert_published(api, snapshots):
    assert snapshots
    for snapshot in snapshots:
        field = get(api, "/field", time=snapshot.time)
        np.testing.assert_allclose(field["mean"], snapshot.mean, rtol=0, atol=1e-9)
        np.testing.assert_allclose(field["sd"], snapshot.sd, rtol=0, atol=1e-9)


def compact(frame):
    """Decoded as docs/api.md says."""
    (size,) = struct.unpack_from("<I", frame)
    header, values = json.loads(frame[4 : 4 + size]), np.frombuffer(frame, "<f4", offset=4 + size)
    assert size % 4 == 0 and len(values) == sum(header["arrays"].values())
    ends = np.cumsum(list(header["arrays"].values()))
    return header, dict(zip(header["arrays"], np.split(values, ends[:-1]), strict=True))


def metric(service, name, **labels):
    families = text_string_to_metric_families(service.root.get("/metrics").text)
    [value] = [s.value for f in families for s in f.samples if s.name == name and s.labels == labels]
    return value
