"""`isobit serve` as a real process, forked from a parent that has done its imports. It starts far sooner."""

import multiprocessing
import os
import runpy
import sys
import tempfile
import time
from contextlib import closing, contextmanager

from tests.serving import Service

CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_CONTEXT = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
_CONTEXT.set_forkserver_preload(["tests.warm"])


def _run(arguments, env, log, offset):
    """As `python ARGUMENTS` would."""
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in 1, 2:
        os.dup2(descriptor, stream)
    os.environ.clear()
    os.environ.update(env)
    tempfile.tempdir, true_time = None, time.time
    time.time = lambda: true_time() + offset.value
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__")
    elif arguments[0] == "-c":
        sys.argv = arguments[1:]
        exec(arguments[1], {})
    else:
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")


class _Process:
    """The part of `subprocess.Popen` that tests use."""

    def __init__(self, *arguments):
        self._process = _CONTEXT.Process(target=_run, args=arguments, daemon=True)
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self._process.exitcode


class Forked(Service):
    """Setting `offset.value` puts its host's clock ahead by so many seconds, across restarts too."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.offset = _CONTEXT.RawValue("d", 0)

    def launch(self):
        self._log.touch()
        self.process = _Process(self._command[1:], self._env, self._log, self.offset)
        return self


@contextmanager
def serving(*arguments, ready="/readyz", **options):
    with closing(Forked(*arguments, **options)) as service:
        yield service.launch().wait(ready)
