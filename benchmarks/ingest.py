"""How fast the service stores readings, beside a bare FastAPI echo, and how /field answers meanwhile.

python -m benchmarks.ingest [--quick]
"""

import asyncio
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import uvicorn
import uvloop
from fastapi import FastAPI, WebSocket
from websockets.frames import Frame, Opcode

from benchmarks.large_site import write_large_site
from benchmarks.report import show
from isobit.estimator import frames
from isobit.estimator.readings import Readings
from isobit.service.server import UVICORN_SETTINGS
from tests.serving import eventually, free_port, serving, write_site

SOCKETS, SENSORS, ROUNDS = 1000, 10_000, 3


def serve_echo(port):
    app = FastAPI()

    @app.websocket("/echo")
    async def echo(socket: WebSocket):
        await socket.accept()
        async for text in socket.iter_text():
            await socket.send_text(text)

    uvicorn.run(app, port=port, loop="uvloop", **UVICORN_SETTINGS)


@contextmanager
def echo_server():
    port = free_port()
    process = subprocess.Popen([sys.executable, "-c", f"import benchmarks.ingest as i; i.serve_echo({port})"])
    try:
        eventually(lambda: httpx.get(f"http://127.0.0.1:{port}/docs", trust_env=False))
        yield port
    finally:
        process.kill()
        process.wait()


class Sender(asyncio.Protocol):
    """Sends a ready-made frame for each reply. A full client would be slower than the server it measures."""

    def __init__(self, path, frame, reply):
        self.path, self.frame = path, frame
        self.reply = Frame(Opcode.TEXT, reply).serialize(mask=False)
        self.opened = asyncio.get_running_loop().create_future()
        self.replies = 0

    def connection_made(self, transport):
        self.transport = transport
        transport.write(
            f"GET {self.path} HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
        )

    def data_received(self, data):
        if not self.opened.done():
            self.opened.set_result(data.startswith(b"HTTP/1.1 101"))
            return
        # Only the expected reply counts, so a rejected reading lowers the rate.
        count = data.count(self.reply)
        self.replies += count
        self.send(count)

    def send(self, count):
        self.transport.write(self.frame * count)


def reply_rate(port, path, messages, seconds, in_flight=1):
    """Replies a second, with one socket for each (message, expected reply)."""

    async def measure():
        loop, senders = asyncio.get_running_loop(), []
        for message, reply in messages:
            opcode = Opcode.BINARY if message.startswith(b"IB") else Opcode.TEXT
            senders.append(sender := Sender(path, Frame(opcode, message).serialize(mask=True), reply))
            await loop.create_connection(lambda sender=sender: sender, "127.0.0.1", port)
            assert await sender.opened
        for sender in senders:
            sender.send(in_flight)
        await asyncio.sleep(0.3)
        before, started = sum(sender.replies for sender in senders), time.perf_counter()
        await asyncio.sleep(seconds)
        rate = (sum(sender.replies for sender in senders) - before) / (time.perf_counter() - started)
        for sender in senders:
            sender.transport.abort()
        return rate

    return uvloop.run(measure())


def single_readings(folder, seconds):
    """Readings a second on 1,000 websockets, and the echo's rate: medians of alternating rounds."""
    messages = [b'{"sensor": "s%d", "value": %d}' % (n, n % 2) for n in range(SOCKETS)]
    accepted = b'{"accepted":1,"rejected":[]}'
    with (
        serving(write_site(folder, count=SOCKETS), "--data", folder / "single") as service,
        echo_server() as echo,
    ):
        rounds = [
            (
                reply_rate(service.port, "/v1/sites/room/feed", [(m, accepted) for m in messages], seconds),
                reply_rate(echo, "/echo", [(m, m) for m in messages], seconds),
            )
            for _ in range(ROUNDS)
        ]
    return map(statistics.median, zip(*rounds, strict=True))


def batches(service, seconds):
    """Readings a second, in binary frames of 10,000 on two websockets."""
    ids = [sensor["id"] for sensor in service.api.get("/sensors").json()]
    bits = np.random.default_rng(0).integers(2, size=len(ids))
    frame = frames.encode(Readings.of(np.arange(len(ids)), np.nan, bits), ids)
    message = frame, b'{"accepted":%d,"rejected":[]}' % len(ids)
    return len(ids) * reply_rate(service.port, "/v1/sites/large/feed", [message] * 2, seconds, in_flight=4)


def large_site(folder, nodes, seconds):
    """Batched ingest alone, then with /field polled. The step is cut to 1 s, so that updates seldom rest."""
    path = write_large_site(folder, nodes, SENSORS)
    path.write_text(path.read_text().replace('step = "10s"', 'step = "1s"'))
    with serving(path, "--data", folder / "large") as service:
        eventually(lambda: service.api.get("/field").is_success, 300)
        alone, loaded, waits, steps = batches(service, seconds), [], [], set()
        feeder = threading.Thread(target=lambda: loaded.append(batches(service, 2 * seconds)))
        feeder.start()
        while feeder.is_alive():
            started = time.perf_counter()
            steps.add(service.api.get("/field").raise_for_status().content[:40])
            waits.append(time.perf_counter() - started)
            time.sleep(0.02)
    return alone, loaded[0], 1000 * np.percentile(waits, 99), len(steps) - 1


def rows(quick=False):
    """(work, measured, target, met)"""
    nodes = 10_000 if quick else 100_000
    with tempfile.TemporaryDirectory() as folder:
        single, echo = single_readings(Path(folder), 1 if quick else 3)
        batched, loaded, p99, steps = large_site(Path(folder), nodes, 2 if quick else 8)
    return [
        ("Durable ingest, batched binary frames", f"{batched:,.0f} readings/s", "100,000", batched >= 1e5),
        (
            "Durable ingest, single readings on 1,000 websockets",
            f"{single / echo:.2f} of a bare echo ({single:,.0f}/s against {echo:,.0f}/s)",
            "0.33",
            single >= echo / 3,
        ),
        (
            f"/field on {nodes:,} nodes during updates and full ingest",
            f"p99 {p99:.0f} ms (over {steps} new steps, at {loaded:,.0f} readings/s)",
            "100 ms",
            p99 < 100 and steps > 0,
        ),
    ]


if __name__ == "__main__":
    sys.exit(not show(rows("--quick" in sys.argv)))
