"""`isobit serve`, forked from a parent that has done its imports, so that a restart costs little."""

import importlib
import multiprocessing
import os
import sys
import time
from pathlib import Path

from tests.serving import Service

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["benchmarks.faults.warm"])


def _serve(arguments, log, offset):
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in sys.stdout, sys.stderr:
        os.dup2(descriptor, stream.fileno())
    true_time = time.time
    time.time = lambda: true_time() + offset.value
    sys.argv = ["isobit", *arguments]
    importlib.import_module("isobit.cli").main()


class _Process:
    """The part of `subprocess.Popen` that `Service` uses."""

    def __init__(self, *arguments):
        self._process = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self._process.exitcode


class Forked(Service):
    """`offset.value` is the seconds by which its host's clock is ahead."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.offset = _CONTEXT.RawValue("d", 0)

    def launch(self):
        self.process = _Process(self._command[self._command.index("serve") :], Path(self._log), self.offset)
        return self
