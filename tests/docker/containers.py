"""The compose file's services as plain processes, for a machine with no Docker engine.

Commands and environments are compose's own. Only what a container would isolate is mapped: its
addresses to loopback, its ports to free ones, and its paths to the checkout or a temporary folder.
"""

import json
import os
import re
import shlex
import subprocess
import sysconfig
from pathlib import Path

import httpx
import yaml

from tests.serving import TIMEOUT, eventually, free_port

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text().replace("\\\n", "")
SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
PATH = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])


def instruction(pattern):
    return json.loads(re.search(rf"^{pattern} (\[.*\])$", DOCKERFILE, re.MULTILINE)[1])


class Containers:
    def __init__(self, folder, profile):
        self._folder, self.processes, self._ports = folder, {}, {}
        self._services = {
            name: it for name, it in SERVICES.items() if it.get("profiles", [None]) == [profile]
        }

    def up(self):
        for name in self._services:
            self._start(name)

    def down(self):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def get(self, name, route):
        """Through the port that the service publishes."""
        (published,) = self._services[name]["ports"]
        url = f"http://127.0.0.1:{self._port(name, published.rpartition(':')[2])}{route}"
        return httpx.get(url, trust_env=False, timeout=TIMEOUT)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def _start(self, name):
        if name in self.processes:
            return
        service = self._services[name]
        for needed in service.get("depends_on", ()):
            self._start(needed)
            eventually(lambda needed=needed: self._is_healthy(needed))
        entrypoint = instruction("ENTRYPOINT") if "build" in service else []
        command = entrypoint + shlex.split(self._mapped(name, service["command"]))
        defaults = {
            key: re.sub(r"\$\{\w+:-(.*)\}", r"\1", it) for key, it in service.get("environment", {}).items()
        }
        with (self._folder / f"{name}.log").open("w") as log:
            env = os.environ | defaults | {"PATH": PATH}
            self.processes[name] = subprocess.Popen(
                command, env=env, cwd=self._folder, stdout=log, stderr=log
            )

    def _is_healthy(self, name):
        assert self.processes[name].poll() is None, self.log(name)
        if check := self._services[name].get("healthcheck"):
            return httpx.get(self._mapped(name, check["test"][-1]), trust_env=False).is_success
        command = [self._mapped(name, word) for word in instruction("HEALTHCHECK .* CMD")]
        return subprocess.run(command, env=os.environ | {"PATH": PATH}, capture_output=True).returncode == 0

    def _port(self, host, port):
        names = [
            name
            for name, service in self._services.items()
            if host in (name, *service.get("networks", {}).get("default", {}).get("aliases", ()))
        ]
        return self._ports.setdefault((names[0], port), free_port())

    def _mapped(self, name, text):
        def address(found):
            host = name if found[1] in ("127.0.0.1", "0.0.0.0") else found[1]
            return f"127.0.0.1:{self._port(host, found[2])}"

        paths = {
            inside: ROOT / source for source, inside in re.findall(r"^COPY (\w\S*) (\S+)$", DOCKERFILE, re.M)
        }
        for volume in self._services[name].get("volumes", ()):
            source, inside, *_ = volume.split(":")
            paths[inside] = self._folder / source
            if source.startswith(".") and inside in text:
                paths[inside].write_text(self._mapped(name, (ROOT / "docker" / source).read_text()))
        text = re.sub(r"([\w.-]+):(\d{4})\b", address, text.replace("--host 0.0.0.0", "--host 127.0.0.1"))
        text = re.sub(r"--port (\d+)", lambda found: f"--port {self._port(name, found[1])}", text)
        return re.sub("|".join(paths), lambda found: str(paths[found[0]]), text)
