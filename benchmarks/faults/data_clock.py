"""Faults on the data clock. The same readings then go to a service that nothing disturbs."""

import json
import random
import shutil
import signal
import socket
import threading
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress

import httpx
import numpy as np
import psutil
from websockets.exceptions import WebSocketException

from benchmarks.faults.audit import (
    SENSORS,
    Result,
    bit,
    lost_readings,
    undelivered,
    unmatched,
    write_watched_site,
)
from tests.alerts.receiver import Receiver
from tests.commands import run
from tests.forked import Forked
from tests.nats_cluster import nats_nodes
from tests.service.helpers import at, get, reading
from tests.serving import TIMEOUT, eventually

FRAMES_A_STEP, FRAMES_A_LIFE, YEAR = 3, 18, 365 * 86_400
BOMB = b"[" + b"{}," * (21 << 20) + b"{}]"


def frame(number, seed):
    """Two frames a step hold half of the sensors each. The third is from a device that runs an hour fast."""
    rng, (step, part) = random.Random(f"{seed} {number}"), divmod(number, FRAMES_A_STEP)
    if part == 2:
        return [reading(step + 360, f"s{SENSORS}", bit(rng, step / 120, SENSORS))]
    return [
        reading(
            step - (step > 9 and rng.random() < 0.1) * rng.randint(1, 5) - (999 - number % 1000) / 1280,
            f"s{n}",
            bit(rng, step / 120, n),
        )
        for n in range(part, SENSORS, 2)
        if not (n == 0 and step % 200 > 180)
    ]


class Run:
    def __init__(self, service, receiver, seed):
        self.service, self.receiver, self.seed, self.rng = service, receiver, seed, random.Random(seed)
        self.answered, self.backlog, self.faults = 0, [], Counter()

    @property
    def closed(self):
        """The last step that the answered frames have closed."""
        return max(0, self.answered - 1) // FRAMES_A_STEP - 1

    def send(self, count, on_answer=lambda: None):
        """Go on from the first unanswered frame, until the service is gone or asks for a retry."""
        until = self.answered + count
        with suppress(WebSocketException, OSError, EOFError), self.service.ws("/feed") as feed:
            while self.answered < until:
                feed.send(json.dumps(frame(self.answered, self.seed)))
                if (reply := json.loads(feed.recv(TIMEOUT))).get("retry"):
                    return
                assert all(each.get("stored") for each in reply["rejected"]), reply
                self.answered += 1
                on_answer()

    def post(self, route, **body):
        def answered():
            reply = self.service.api.post(route, **body)
            return reply.status_code != 503 and reply

        return eventually(answered)

    def advance(self, time):
        return self.post("/advance", json={"time": time}).raise_for_status().json()

    def kill_under_load(self):
        killer = threading.Timer(self.rng.uniform(0, 0.02), self.service.kill)
        last = self.answered + self.rng.randint(1, FRAMES_A_LIFE)
        self.send(2 * FRAMES_A_LIFE, lambda: self.answered == last and killer.start())
        if not killer.ident:
            killer.start()
        killer.join()
        # Not /readyz: some kills should land while it is still catching up.
        self.service.launch().wait("/healthz")

    def finish(self, frames):
        """The last field, and the alerts up to it."""
        eventually(lambda: self.send(frames - self.answered) or self.answered == frames, 20 * TIMEOUT)
        self.advance(at(self.closed + 1))
        field = get(self.service.api, "/field")
        return np.array([field["mean"], field["sd"]]), get(self.service.api, "/alerts")

    def mistyped_advance(self):
        self.advance(at(self.closed) + self.rng.choice([1, 100]) * YEAR)
        if self.rng.random() < 0.5:
            self.service.kill()
            self.service.launch().wait("/healthz")
        self.advance(at(self.closed))

    def late_backlog(self):
        first = -len(self.backlog) - 100
        readings = [reading(first - n, f"s{n % SENSORS}", n % 2) for n in range(1000)]
        assert self.post("/readings", json=readings).json()["stored_late"] == len(readings)
        self.backlog += readings

    def wild_threshold(self):
        wild = reading(
            self.closed + 1, "s3", self.rng.randint(0, 1), threshold=self.rng.choice([65535, -9999, 9e299])
        )
        assert self.post("/readings", json=wild).json()["accepted"] == 0

    def huge_body(self):
        assert self.post("/readings", content=BOMB).status_code == 413

    def stalled_upload(self):
        with socket.create_connection(("127.0.0.1", self.service.port)) as upload:
            upload.sendall(
                b"POST /v1/sites/room/readings HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999\r\n\r\n["
            )
            self.send(3)

    def forecast(self):
        with suppress(httpx.TimeoutException):
            self.service.api.get("/field", params={"ahead": 10_000}, timeout=0.01)

    def sighup(self):
        self.service.process.send_signal(signal.SIGHUP)

    def sigterm(self):
        assert self.service.stop() == 0
        self.service.launch().wait("/healthz")

    def receiver_down_or_up(self):
        status = self.rng.choice([200, 200, 500])
        self.receiver.answer = lambda _: status


class SqliteRun(Run):
    def full_disk(self):
        psutil.Process(self.service.process.pid).rlimit(psutil.RLIMIT_FSIZE, (4096, psutil.RLIM_INFINITY))
        self.send(3)

    def backup_and_restore(self):
        self.service.kill()
        backup = self.store.with_name("backup")
        assert run("backup", shutil.copytree(self.store, self.store.with_name("copy")), backup)[0] == 0
        shutil.copytree(backup, self.store, dirs_exist_ok=True)
        for folder in backup, self.store.with_name("copy"):
            shutil.rmtree(folder)
        self.service.launch().wait("/healthz")


class NatsRun(Run):
    def silent_broker(self):
        self.node.pause()
        resume = threading.Timer(self.rng.uniform(1, 8), self.node.resume)
        resume.start()
        self.send(3)
        resume.join()

    def killed_broker(self):
        self.node.kill()
        self.send(3)
        self.node.start()


CHANCES = {
    "mistyped_advance": 0.02,
    "late_backlog": 0.02,
    "wild_threshold": 0.1,
    "huge_body": 0.01,
    "stalled_upload": 0.05,
    "forecast": 0.05,
    "sighup": 0.05,
    "sigterm": 0.02,
    "receiver_down_or_up": 0.1,
    "backup_and_restore": 0.005,
    "silent_broker": 0.2,
    "killed_broker": 0.2,
    "full_disk": 0.05,
}
"""Before each kill. A full disk comes last, since it lasts until the kill."""


@contextmanager
def started(kind, folder, seed, *flags):
    with Receiver().listening() as receiver:
        site = write_watched_site(folder, receiver)
        with closing(
            Forked(site, "--clock", "data", "--retain", "200d", "--thin", "1h:10min", *flags)
        ) as service:
            yield kind(service.start(), receiver, seed)


def disturb(broken, folder, kills):
    order = random.Random(broken.seed)
    broken.post("/readings", json={"sensor": "s1", "value": 1, "time": 7})
    broken.faults["reading_from_1970"] += 1
    eventually(lambda: broken.send(30) or broken.answered >= 30)
    for _ in range(kills):
        for fault, chance in CHANCES.items():
            if hasattr(broken, fault) and order.random() < chance:
                if fault == "mistyped_advance":  # It must know which step the site is at.
                    eventually(lambda before=broken.answered: broken.send(1) or broken.answered > before)
                getattr(broken, fault)()
                broken.faults[fault] += 1
        broken.kill_under_load()
        if order.random() < 0.3:
            broken.advance(at(broken.closed))

    broken.receiver.answer = lambda _: 200
    frames = (broken.answered // FRAMES_A_STEP + 3) * FRAMES_A_STEP
    field, due = broken.finish(frames)
    with started(Run, folder / "unbroken", broken.seed) as unbroken:
        expected_field, expected_alerts = unbroken.finish(frames)
    with suppress(AssertionError):
        eventually(lambda: not undelivered(due, broken.receiver.messages))
    readings = [*broken.backlog, *(each for number in range(frames) for each in frame(number, broken.seed))]
    return Result.of(
        broken.faults,
        kills=kills,
        readings=len(readings),
        lost=lost_readings(broken.service.api, readings),
        alerts=len(due),
        alerts_lost=undelivered(due, broken.receiver.messages) + unmatched(expected_alerts, due),
        difference=np.abs(field - expected_field).max(),
        log=broken.service.log(),
    )


def on_sqlite(folder, kills, seed):
    with started(SqliteRun, folder, seed, "--data", folder / "store") as broken:
        broken.store = folder / "store"
        return disturb(broken, folder, kills)


def on_nats(folder, kills, seed):
    with ExitStack() as stack:
        [node] = stack.enter_context(nats_nodes(folder))
        broken = stack.enter_context(started(NatsRun, folder, seed, "--nats", node.url))
        broken.node = node
        return disturb(broken, folder, kills)
