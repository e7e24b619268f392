"""How long a site goes without an owner, as its history grows and when a NATS node goes silent.

python -m benchmarks.takeover [OBJECTS]
"""

import asyncio
import json
import struct
import sys
import tempfile
import time
from base64 import urlsafe_b64encode
from contextlib import ExitStack, suppress
from hashlib import sha256
from pathlib import Path

import httpx

from benchmarks.cluster import owned, start_workers
from benchmarks.report import show
from isobit.service.cluster.link import connect
from isobit.service.cluster.store import NatsStore
from tests.nats_cluster import nats_nodes
from tests.service.helpers import at, bits, run_steps
from tests.serving import eventually, write_site


async def fill_history(url, count):
    """As many snapshots, each in an object of its own as a large site's are, but with a body of one byte."""
    async with connect(url) as link:
        await NatsStore(link).site("room")
        [results] = [
            info.config.name for info in await link.js.streams_info() if "_results-" in info.config.name
        ]
        key = results.removeprefix("isobit_results-")
        info = {"bucket": f"isobit_{key}", "size": 1, "chunks": 1}
        info["digest"] = "SHA-256=" + urlsafe_b64encode(sha256(b"x").digest()).decode()
        for step in range(-count - 1, -1):
            name = f"snapshot/{at(step)}.0/{step}"
            publish = link.client.publish if step % 500 else link.js.publish
            await link.client.publish(f"$O.isobit_{key}.C.{step}", b"x")
            description = json.dumps(info | {"name": name, "nuid": str(step)}).encode()
            await publish(f"$O.isobit_{key}.M.{urlsafe_b64encode(name.encode()).decode()}", description)
            await publish(
                f"isobit.results-{key}.snapshot", struct.pack("<ddd?", at(step), 0, 0, True) + name.encode()
            )
        await link.client.flush()
        await asyncio.sleep(1)
        assert (await link.js.stream_info(f"OBJ_isobit_{key}")).state.messages == 2 * count


def serve(worker, step):
    """Try until this worker stores a step's readings and shows its estimate."""

    def serves():
        with suppress(httpx.TimeoutException):
            stored = worker.api.post("/readings", json=bits(step), timeout=0.5).is_success
            return stored and worker.api.post("/advance", json={"time": at(step)}, timeout=0.5).is_success

    eventually(serves)


def handover(folder, objects):
    """The owner stops on SIGTERM, so no lease has to expire."""
    with ExitStack() as stack:
        [node] = stack.enter_context(nats_nodes(folder / f"nats-{objects}", sync='"2m"'))
        asyncio.run(fill_history(node.url, objects))
        workers = start_workers(stack, 2, write_site(folder), "--nats", node.url, "--retain", "365d")
        eventually(lambda: sum(map(owned, workers)) == 1)
        other, owner = sorted(workers, key=owned)
        run_steps(owner.api, range(3))
        started = time.perf_counter()
        owner.process.terminate()
        eventually(lambda: owned(other))
        serve(other, 3)
        return time.perf_counter() - started


def silence(folder):
    """The node that the worker is connected to is paused, under more writes than its socket holds."""
    with ExitStack() as stack:
        nodes = stack.enter_context(nats_nodes(folder / "three", 3))
        [worker] = start_workers(stack, 1, write_site(folder), "--nats", ",".join(node.url for node in nodes))
        run_steps(worker.api, range(3))
        next(node for node in nodes if node.clients()).pause()
        started = time.perf_counter()
        with suppress(httpx.TimeoutException):
            worker.api.post("/readings", json=bits(3) * 30_000, timeout=1)
        serve(worker, 4)
        return time.perf_counter() - started


def rows(objects):
    with tempfile.TemporaryDirectory() as name:
        for count in 0, objects:
            seconds = handover(Path(name), count)
            yield (
                f"From SIGTERM to the next owner's first step, with {count:,} objects",
                f"{seconds:.2f} s",
                "5 s",
                seconds < 5,
            )
        seconds = silence(Path(name))
        yield "Service returns after a node of three goes silent", f"{seconds:.1f} s", "15 s", seconds < 15


if __name__ == "__main__":
    sys.exit(not show(rows(int(sys.argv[1]) if sys.argv[1:] else 260_000)))
