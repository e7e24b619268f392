"""Running isobit's commands as a user would."""

import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil

from tests.serving import TIMEOUT, environment_without_tokens, eventually


@contextmanager
def started(*arguments, env=None, **options):
    command = [sys.executable, "-m", "isobit", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        command, env=environment_without_tokens() | (env or {}), **pipes | options
    ) as process:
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
