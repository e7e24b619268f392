"""Imported by the parent of the forked services: it loads and compiles all that they will need."""

import gc
import importlib
import tempfile

from isobit.estimator.check.pace import trial
from isobit.estimator.site.site import load_site
from isobit.estimator.threads import blas_threads
from tests.serving import write_site

for name in (
    "isobit.cli",
    "isobit.service.command",
    "isobit.service.bridges.mqtt",
    "isobit.service.cluster.worker",
):
    importlib.import_module(name)
for name in "uvloop", "uvicorn.protocols.http.auto", "uvicorn.protocols.websockets.auto":
    importlib.import_module(name)
with tempfile.TemporaryDirectory() as folder, blas_threads():
    list(trial(load_site(write_site(folder))))
gc.freeze()
