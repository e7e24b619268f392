"""Workers on a three-node NATS cluster: how they survive faults, and how many sites a core carries.

python -m benchmarks.cluster [SITES]
"""

import json
import signal
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks import crashes
from tests.nats_cluster import nats_nodes
from tests.serving import TIMEOUT, Service, eventually, serving, write_site

STEPS = 20
ROOM = {
    "domain": {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.1},
    "estimator": {"horizon": 15},
}


def start_workers(stack, count, *arguments):
    workers = [Service(*arguments, "--clock", "data") for _ in range(count)]
    for worker in workers:
        stack.callback(worker.close)
        worker.launch()
    return [worker.wait() for worker in workers]


def owned(worker):
    lines = worker.root.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith("isobit_site_owned"))


def takeover(folder, fault):
    """Kill the NATS node that leads the log, and kill or pause the owner with it, while readings flow."""
    site = write_site(folder, count=crashes.SENSORS)
    with ExitStack() as stack:
        nodes = stack.enter_context(nats_nodes(folder / fault.name, 3))
        workers = start_workers(stack, 2, site, "--nats", ",".join(node.url for node in nodes))
        eventually(lambda: sum(map(owned, workers)) == 1)
        other, owner = sorted(workers, key=owned)
        answered, stop = 0, threading.Event()

        def feed():
            nonlocal answered
            while not stop.is_set():
                # One frame at a time, so that a retry cannot overtake and the two runs see one order.
                goal = answered + 1
                if (answered := crashes.send(other, answered, goal)) < goal:
                    time.sleep(0.1)

        def published():
            return other.api.get("/field").json()["time"]

        feeder = threading.Thread(target=feed)
        feeder.start()
        try:
            eventually(lambda: answered > 200)
            next(node for node in nodes if node.leads("isobit_log")).kill()
            owner.process.send_signal(fault)
            started = time.perf_counter()
            eventually(lambda: owned(other))
            last = published()
            eventually(lambda: published() != last)
            seconds = time.perf_counter() - started
            owner.process.send_signal(signal.SIGCONT)
            goal = answered + 400
            eventually(lambda: answered > goal)
        finally:
            stop.set()
            feeder.join()
        missing, (values, log) = (
            crashes.lost(other.api, range(answered)),
            crashes.outcome(other.api, answered),
        )
    with serving(site, "--clock", "data") as single:
        crashes.send(single, 0, answered)
        expected, expected_log = crashes.outcome(single.api, answered)
    return seconds, missing, float(np.abs(values - expected).max()) if log == expected_log else np.inf


def sizing(folder, sites, count, nodes):
    """Every site gets one frame of 20 readings a step, and all step together, as on the wall clock."""
    files = [write_site(folder, f"site{n}", crashes.SENSORS, **ROOM) for n in range(sites)]
    with ExitStack() as stack:
        servers = stack.enter_context(nats_nodes(folder / f"nats-{count}-{nodes}", nodes))
        flags = ["--nats", ",".join(node.url for node in servers)] if nodes else []
        workers = start_workers(stack, count, *files, *flags)
        eventually(
            lambda: sum(shares := list(map(owned, workers))) == sites and min(shares) >= sites // count
        )
        apis = [workers[n % count].site(file.stem) for n, file in enumerate(files)]
        feeds = [stack.enter_context(workers[0].ws("/feed", api)) for api in apis]
        viewers = [stack.enter_context(workers[0].ws("/stream?format=compact", api)) for api in apis]

        def run_step(step):
            readings = [
                r | {"time": crashes.START + 10 * step}
                for n in range(4)
                for r in crashes.frame(16 * step + n)
            ]
            for feed in feeds:
                feed.send(json.dumps(readings))
            assert all(json.loads(feed.recv(TIMEOUT))["accepted"] == crashes.SENSORS for feed in feeds)
            for viewer in viewers if step else ():
                viewer.recv(TIMEOUT)

        groups = [[psutil.Process(each.process.pid) for each in group] for group in (workers, servers)]

        def clocks():
            return np.array([time.perf_counter(), *(sum(sum(p.cpu_times()[:2]) for p in g) for g in groups)])

        for step in range(16):
            run_step(step)
        before = clocks()
        for step in range(16, 16 + STEPS):
            run_step(step)
        wall, worker_cpu, nats_cpu = (clocks() - before) / (STEPS * sites)
        memory = max(process.memory_info().rss for process in groups[0])
    return 1 / wall, 1000 * worker_cpu, 1000 * nats_cpu, 10 / (worker_cpu + nats_cpu), memory / 1e6


def main(sites=20):
    held = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("| Owner | Takeover | Readings lost | Difference from one process |\n|---|---|---|---|")
        for label, fault in ("killed", signal.SIGKILL), ("paused", signal.SIGSTOP):
            seconds, missing, difference = takeover(folder, fault)
            print(f"| {label} | {seconds:.1f} s | {missing} | {difference:.0e} |", flush=True)
            held &= seconds < 15 and not missing and difference < 1e-9
        costs = "Worker CPU a step | NATS CPU a step | Sites a core at 10 s | Memory a worker"
        print(f"\n| {sites} sites on | Steps/s | {costs} |")
        print("|---" * 6 + "|")
        for label, count, nodes in ("SQLite", 1, 0), ("NATS, one worker", 1, 3), ("NATS, two workers", 2, 3):
            row = "| {} | {:.0f} | {:.1f} ms | {:.1f} ms | {:,.0f} | {:.0f} MB |"
            print(row.format(label, *sizing(folder, sites, count, nodes)), flush=True)
    return held


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
