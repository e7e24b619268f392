"""Running isobit's commands as a user would."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil

from tests.serving import TIMEOUT, eventually


@contextmanager
def started(*arguments, env=None, **options):
    inherited = {key: value for key, value in os.environ.items() if not key.endswith("_TOKEN")}
    command = [sys.executable, "-m", "isobit", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, env=inherited | (env or {}), **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def run(*arguments, **options):
    """The exit code, the output and the errors."""
    with started(*arguments, **options) as process:
        output, errors = process.communicate(timeout=3 * TIMEOUT)
    assert "Traceback" not in errors, errors
    return process.returncode, output, errors


def children_of(process, count):
    parent = psutil.Process(process.pid)
    return eventually(lambda: len(children := parent.children(recursive=True)) >= count and children)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
