"""A real `isobit serve` process on loopback, for tests and benchmarks."""

import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import httpx
import tomli_w
from websockets.sync.client import connect

TIMEOUT = 120


def free_port():
    """Below the range that outgoing connections use, so that none takes it during a restart."""
    while True:
        port = random.SystemRandom().randrange(12_000, 32_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def eventually(check, timeout=TIMEOUT):
    """Poll until `check` gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while True:
        with suppress(httpx.TransportError):
            if result := check():
                return result
        assert time.monotonic() < deadline, f"still not true after {timeout} s"
        time.sleep(0.03)


def environment_without_tokens():
    return {key: value for key, value in os.environ.items() if not key.endswith("_TOKEN")}


def write_site(folder, name="room", count=6, **settings):
    """A 4 m × 2 m room with a 10 s step. Sensors s0, s1, … have thresholds 1, 2, …; keys replace sections."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows = [
        f"s{n},{0.2 + 3.6 * (n * 0.618 % 1):.3f},{0.2 + 1.6 * (n * 0.414 % 1):.3f},{n % 9 + 1}"
        for n in range(count)
    ]
    (folder / f"{name}.csv").write_text("\n".join(["id,x,y,threshold", *rows]), encoding="utf-8")
    site = {
        "step": 10,
        "domain": {"polygon": [[0, 0], [4, 0], [4, 2], [0, 2]], "mesh_size": 0.6},
        "field": {"diffusivity": 0.01, "initial": 3, "initial_sd": 2},
        "sensors": {"file": f"{name}.csv", "noise_sd": 0.3},
        "estimator": {"horizon": 3},
    }
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(site | settings), encoding="utf-8")
    return path


class Service:
    def __init__(self, *arguments, env=None, program=("-m", "isobit")):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._command = [sys.executable, *program, "serve", *map(str, arguments), "--port", str(self.port)]
        self._scratch = tempfile.TemporaryDirectory()
        self._log = Path(self._scratch.name, "log")
        self._env = environment_without_tokens() | {"TMPDIR": self._scratch.name} | (env or {})
        token = self._env.get("ISOBIT_TOKEN") or self._env.get("ISOBIT_READ_TOKEN")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._clients = []
        self.root = self._client("")
        self.process = self.api = None

    def launch(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, env=self._env)
        return self

    def wait(self, route="/readyz"):
        def answers():
            assert self.process.poll() is None, self.log()
            return self.root.get(route).is_success

        eventually(answers)
        self.api = self.api or self.site(self.root.get("/v1/sites").json()[0]["name"])
        return self

    def start(self):
        return self.launch().wait()

    def site(self, name):
        """A client for one site's routes. Like `root` and `api`, it carries the token."""
        return self._client(f"/v1/sites/{quote(name, safe='')}")

    def ws(self, route, api=None, **options):
        url = f"ws{str((api or self.api).base_url).removeprefix('http').rstrip('/')}{route}"
        defaults = {"additional_headers": self._headers, "max_size": None, "open_timeout": TIMEOUT}
        return connect(url, proxy=None, **defaults | options)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        return self.process.wait(TIMEOUT)

    def log(self):
        return self._log.read_text(encoding="utf-8")

    def close(self):
        for client in self._clients:
            client.close()
        if self.process:
            self.kill()
        self._scratch.cleanup()

    def _client(self, path):
        options = {"headers": self._headers, "timeout": TIMEOUT, "trust_env": False, "verify": False}
        self._clients.append(httpx.Client(base_url=self.url + path, **options))
        return self._clients[-1]


@contextmanager
def serving(*arguments, ready="/readyz", **options):
    service = Service(*arguments, **options)
    try:
        yield service.launch().wait(ready)
    finally:
        service.close()
