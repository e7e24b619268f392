import re
import shutil
import subprocess

import pytest

from tests.docker.containers import DOCKERFILE, PATH, ROOT, SERVICES, Containers
from tests.nats_cluster import NATS_SERVER
from tests.serving import TIMEOUT, eventually


@pytest.mark.parametrize(
    "command",
    [
        "hadolint docker/Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec docker/compose.yaml",
    ],
)
def test_the_files_pass_their_linters(needs, command):
    program, *arguments = command.split()
    linter = needs(shutil.which(program, path=PATH), program)
    result = subprocess.run([linter, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_nothing_runs_as_root_or_is_published_beyond_loopback():
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    published = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert published
    assert all(port.startswith("127.0.0.1:") for port in published)


@pytest.mark.parametrize(("profile", "servers"), [(None, ["service"]), ("cluster", ["worker-1", "worker-2"])])
def test_composes_commands_show_live_sites_and_stop_cleanly(needs, tmp_path, profile, servers):
    def has_moved_on(server):
        sites = containers.get(server, "/v1/sites").json()
        return len(sites) == 2 and all(site["time"] != site["first_time"] for site in sites)

    needs(NATS_SERVER or not profile, "nats-server")
    containers = Containers(tmp_path, profile)
    try:
        containers.up()
        for server in servers:
            eventually(lambda server=server: has_moved_on(server))
            assert "<html" in containers.get(server, "/").text
            sensors = containers.get(server, "/v1/sites/l-shape/sensors").json()
            assert {sensor["value"] for sensor in sensors} <= {0, 1}
        for name, process in reversed(containers.processes.items()):
            assert process.poll() is None, containers.log(name)
            process.terminate()
            assert process.wait(TIMEOUT) == 0, containers.log(name)
            assert "Traceback" not in containers.log(name)
    finally:
        containers.down()
