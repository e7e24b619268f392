"""Faults on the wall clock, with readings over MQTT. No two runs in real time are alike, so the last field is
held to an unbroken replay of the stored readings."""

import logging
import random
import time
from collections import Counter
from contextlib import closing, suppress
from datetime import datetime

import numpy as np

from benchmarks.faults.audit import SENSORS, Result, bit, lost_readings, undelivered, write_watched_site
from tests.alerts.receiver import Receiver
from tests.forked import Forked
from tests.mosquitto import mosquitto
from tests.service.helpers import get, offline
from tests.serving import eventually

STEP, YEAR = 0.5, 365 * 86_400
CHANCES = {"clock_ahead": 0.1, "clock_behind": 0.05, "silent_broker": 0.05, "restarted_broker": 0.05}

logging.getLogger("paho").addHandler(logging.NullHandler())


class Run:
    def __init__(self, service, broker, seed):
        self.service, self.broker, self.rng = service, broker, random.Random(seed)
        self.acknowledged = []

    def publish(self, steps=1):
        """A reading counts as acknowledged once the broker has it."""
        for _ in range(steps):
            now = round(time.time(), 3)
            batch = [
                {"sensor": f"s{n}", "value": bit(self.rng, now / 60, n), "time": now}
                for n in range(SENSORS + 1)
            ]
            self.broker.publish_all([(f"room/{each['sensor']}", each) for each in batch])
            self.acknowledged += batch
            time.sleep(self.rng.uniform(0, STEP))

    def kill_under_load(self):
        self.publish(2)
        self.service.kill()
        self.publish()
        self.service.launch().wait("/healthz")

    def clock_ahead(self, offset=YEAR):
        """Half of the jumps span a restart, after which the service has no other time to go by."""
        self.service.offset.value = offset
        if self.rng.random() < 0.5:
            self.service.kill()
            self.service.launch().wait("/healthz")
        self.publish(8)
        self.service.offset.value = 0

    def clock_behind(self):
        self.clock_ahead(-YEAR)

    def silent_broker(self):
        self.broker.pause()
        time.sleep(self.rng.uniform(0.5, 3))
        self.broker.resume()

    def restarted_broker(self):
        self.broker.stop()
        self.broker.start()


def on_mqtt(folder, kills, seed):
    folder.mkdir()
    order, faults = random.Random(seed), Counter()
    with (
        mosquitto(folder, "persistence true\nmax_queued_messages 100000") as broker,
        Receiver().listening() as receiver,
    ):
        subscription = {"topic": "room/{id}", "value": "value", "time": "time"}
        mqtt = {"host": "127.0.0.1", "port": broker.port, "subscribe": [subscription]}
        site = write_watched_site(folder, receiver, step=STEP, mqtt=mqtt)
        with closing(Forked(site, "--data", folder / "store", "--retain", "30d")) as service:
            broken, api = Run(service.start(), broker, seed), service.api
            eventually(lambda: "subscribed" in service.log())
            for _ in range(kills):
                for fault, chance in CHANCES.items():
                    if order.random() < chance:
                        getattr(broken, fault)()
                        faults[fault] += 1
                broken.kill_under_load()

            with suppress(AssertionError):
                eventually(lambda: not lost_readings(api, broken.acknowledged))
            broken.publish(8)
            last = broken.acknowledged[-1]["time"]
            eventually(lambda: datetime.fromisoformat(get(api, "/field")["time"]).timestamp() > last + 5)
            expected = offline(site, api.get("/readings").content)[-1]
            field, due = get(api, "/field", time=expected.time), get(api, "/alerts")
            with suppress(AssertionError):
                eventually(lambda: not undelivered(due, receiver.messages))
            return Result.of(
                faults,
                kills=kills,
                readings=len(broken.acknowledged),
                lost=lost_readings(api, broken.acknowledged),
                alerts=len(due),
                alerts_lost=undelivered(due, receiver.messages),
                difference=np.abs(
                    np.array([field["mean"], field["sd"]]) - [expected.mean, expected.sd]
                ).max(),
                log=service.log(),
            )
