"""Kill the service at random moments under load, and see whether anything acknowledged is lost.

python -m benchmarks.crashes [KILLS]
"""

import csv
import io
import json
import random
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from websockets.exceptions import WebSocketException

from isobit.estimator.times import iso
from tests.serving import TIMEOUT, Service, serving, write_site

START, SENSORS, FRAMES_A_STEP, IN_FLIGHT = 1_700_000_000, 20, 16, 16


def frame(number):
    """A quarter of the sensors. One reading in ten is late, and some of those are too late to use."""
    rng = random.Random(number)
    step, fraction = number // FRAMES_A_STEP, (999 - number % 1000) / 128
    return [
        {
            "sensor": f"s{sensor}",
            "value": int(rng.gauss(5 + 3 * np.sin(step / 20), 1) > sensor % 9 + 1),
            "time": START + 10 * (step - rng.randint(1, 5) * (rng.random() < 0.1)) - fraction,
        }
        for sensor in range(number % 4, SENSORS, 4)
    ]


def send(service, answered, until=float("inf")):
    """Send from the first unanswered frame until the connection breaks. Returns how many are answered."""
    sent = answered
    with suppress(WebSocketException, OSError, EOFError), service.ws("/feed", max_queue=None) as feed:
        while answered < until:
            while sent < min(answered + IN_FLIGHT, until):
                feed.send(json.dumps(frame(sent)))
                sent += 1
            if json.loads(feed.recv(TIMEOUT)).get("retry"):
                break
            answered += 1
    return answered


def lost(api, frames):
    """How many readings of these frames the service does not hold."""
    sent = [reading for number in frames for reading in frame(number)]
    start = min((reading["time"] for reading in sent), default=START)
    text = api.get("/readings", params={"from": start}).raise_for_status().text
    rows = {(row["sensor"], int(row["value"]), row["time"]) for row in csv.DictReader(io.StringIO(text))}
    return sum((r["sensor"], r["value"], iso(r["time"])) not in rows for r in sent)


def outcome(api, frames):
    """Once these frames are in: the last field, a point's whole history, and the export."""
    api.post("/advance", json={"time": START + 10 * (frames // FRAMES_A_STEP)}).raise_for_status()
    field = api.get("/field").json()
    series = api.get("/series", params={"x": 1, "y": 1, "limit": 10_000}).json()
    return np.concatenate([field["mean"], field["sd"], series["mean"]]), api.get("/readings").text


def restart_seconds(service, step):
    """From kill -9 until a further step is published."""
    service.kill()
    started = time.perf_counter()
    service.start().api.post("/advance", json={"time": START + 10 * step}).raise_for_status()
    return time.perf_counter() - started


def run(kills, seed=0, timed=True):
    rng, answered, missing = random.Random(seed), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        site = write_site(folder, count=SENSORS)
        service = Service(site, "--clock", "data", "--data", Path(folder, "store"))
        try:
            service.launch().wait()
            for _ in range(kills):
                killer = threading.Timer(rng.uniform(0.05, 0.4), service.kill)
                killer.start()
                before, answered = answered, send(service, answered)
                killer.join()
                # Not /readyz: some kills should land while it is still catching up.
                service.launch().wait("/healthz")
                missing += lost(service.api, range(before, answered))
            frames = send(service, answered, answered + IN_FLIGHT)
            missing += lost(service.api, range(frames))
            values, log = outcome(service.api, frames)
            long_log = timed and restart_seconds(service, frames // FRAMES_A_STEP + 1)
        finally:
            service.close()
        with serving(site, "--clock", "data") as unbroken:
            assert send(unbroken, 0, frames) == frames
            expected_values, expected_log = outcome(unbroken.api, frames)
            no_log = timed and restart_seconds(unbroken, 0)
    return {
        "kills": kills,
        "readings acknowledged": frames * SENSORS // 4,
        "steps": frames // FRAMES_A_STEP,
        "readings lost": missing,
        "export equals the unbroken run's": log == expected_log,
        "largest difference from the unbroken run": float(np.abs(values - expected_values).max()),
        "seconds to restart, with this log": round(long_log, 2),
        "seconds to restart, with none": round(no_log, 2),
    }


def held(result):
    same = (
        result["export equals the unbroken run's"]
        and result["largest difference from the unbroken run"] < 1e-9
    )
    return same and not result["readings lost"]


if __name__ == "__main__":
    result = run(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    print("\n".join(f"{name}: {value}" for name, value in result.items()))
    sys.exit(not held(result))
