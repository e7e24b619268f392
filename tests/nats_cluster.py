"""Real nats-server processes on loopback, for tests and benchmarks."""

import os
import shutil
import signal
import socket
import subprocess
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.serving import eventually, free_port

NATS_SERVER = shutil.which(
    "nats-server", path=os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
)


class Node:
    def __init__(self, folder, route=None, routes=(), settings="", sync="always"):
        self.folder, self.port, self.process = folder, free_port(), None
        self._monitor = f"127.0.0.1:{free_port()}"
        self.url = f"nats://127.0.0.1:{self.port}"
        self._config = folder / "nats.conf"
        lines = [
            f"server_name: {folder.name}",
            f'listen: "127.0.0.1:{self.port}"',
            f'http: "{self._monitor}"',
            f'jetstream {{ store_dir: "{folder.as_posix()}", sync_interval: {sync} }}',
            settings,
        ]
        if route:
            peers = ", ".join(f'"nats://127.0.0.1:{port}"' for port in routes)
            lines.append(f'cluster {{ name: test, listen: "127.0.0.1:{route}", routes: [{peers}] }}')
        folder.mkdir(parents=True)
        self._config.write_text("\n".join(lines))

    def start(self):
        self.process = subprocess.Popen(
            [NATS_SERVER, "-c", self._config, "-l", self._config.with_suffix(".log")]
        )
        eventually(self._listens)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def pause(self):
        """Go silent with every connection left open, as a machine that has lost power or its network does."""
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)

    def reconfigure(self, old, new):
        self._config.write_text(self._config.read_text().replace(old, new))
        self.process.send_signal(signal.SIGHUP)

    def clients(self):
        return httpx.get(f"http://{self._monitor}/connz", trust_env=False).json()["num_connections"]

    def leads(self, prefix):
        """Whether this node leads a stream whose name starts so."""
        report = httpx.get(f"http://{self._monitor}/jsz?streams=true", trust_env=False).json()
        streams = [
            stream for account in report["account_details"] for stream in account.get("stream_detail", [])
        ]
        return any(
            s["name"].startswith(prefix) and s["cluster"].get("leader") == self._config.parent.name
            for s in streams
        )

    def _listens(self):
        assert self.process.poll() is None, self._config.with_suffix(".log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@contextmanager
def nats_nodes(folder, count=1, **options):
    routes = [free_port() if count > 1 else None for _ in range(count)]
    nodes = [Node(Path(folder, f"node{n}"), route, routes, **options) for n, route in enumerate(routes)]
    try:
        for node in nodes:
            node.start()
        yield nodes
    finally:
        for node in nodes:
            node.kill()
