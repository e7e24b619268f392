"""What each kind of reading costs at the door, beside plain bits.

python -m benchmarks.mixed_ingest
"""

import tempfile
from pathlib import Path

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.ingest import reply_rate
from isobit.estimator import frames
from isobit.estimator.readings import Readings
from tests.serving import serving, write_site

SENSORS, FRAME, SECONDS = 300, 10_000, 4
KINDS = ("3,,", ",analogue,", ",levels,2 3 4")
"""The cells under threshold, kind and thresholds."""


def accepted(service):
    families = text_string_to_metric_families(service.root.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name.endswith("_total") and "accepted" in s.labels.values())


def rate(folder, mixed, moving):
    """Durable readings for each CPU-second of the whole service, its estimator included."""
    rng, path = np.random.default_rng(0), write_site(folder, count=SENSORS, step=2)
    ids, sensor = [f"s{n}" for n in range(SENSORS)], np.arange(FRAME) % SENSORS
    value = rng.integers(2, size=FRAME).astype(float)
    if mixed:
        places = rng.uniform(0.1, 1.9, (SENSORS, 2))
        rows = [f"s{n},{2 * x},{y},{KINDS[n % 3]},2020-01-01" for n, (x, y) in enumerate(places)]
        path.with_suffix(".csv").write_text("\n".join(["id,x,y,threshold,kind,thresholds,from", *rows]))
        value += (sensor % 3 == 1) * rng.uniform(2, 3, FRAME)
    position = rng.uniform(0.1, 1.9, (FRAME, 2)) if moving else None
    frame = frames.encode(Readings.of(sensor, np.nan, value, position=position), ids)
    message = frame, b'{"accepted":%d,"rejected":[]}' % FRAME
    with serving(path, "--data", folder / "store") as service:
        process = psutil.Process(service.process.pid)
        reply_rate(service.port, "/v1/sites/room/feed", [message], SECONDS)
        readings, seconds = accepted(service), sum(process.cpu_times()[:2])
        reply_rate(service.port, "/v1/sites/room/feed", [message] * 2, SECONDS, in_flight=4)
        return (accepted(service) - readings) / (sum(process.cpu_times()[:2]) - seconds)


if __name__ == "__main__":
    cases = {"Bits": (False, False), "All kinds, dated": (True, False), "The same, moving": (True, True)}
    with tempfile.TemporaryDirectory() as scratch:
        rates = {name: rate(Path(scratch, name), *case) for name, case in cases.items()}
    for name, measured in rates.items():
        print(f"{name}: {measured:,.0f} readings per CPU-second, {measured / rates['Bits']:.2f} of bits")
