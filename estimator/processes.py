"""A pool with a process for each core, for work that splits."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import active_children, get_context, parent_process

import scipy.linalg  # noqa: F401 - its BLAS must be loaded before a worker limits it
from threadpoolctl import threadpool_limits

CONTEXT = get_context("spawn")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def process_pool(most: int | None = None) -> Iterator[ProcessPoolExecutor]:
    """Each worker has one BLAS thread. An error or Ctrl-C ends them at once."""
    others = set(active_children())
    with ProcessPoolExecutor(min(cores(), most or cores()), CONTEXT, _prepare_worker) as pool:
        try:
            yield pool
        except BaseException:
            for worker in set(active_children()) - others:
                worker.terminate()
            raise


def _prepare_worker() -> None:
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's workers would otherwise wait for ever on a parent that was killed."""
    if parent := parent_process():
        parent.join()
        os._exit(1)
