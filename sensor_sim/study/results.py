"""Runs trials on every core, and holds what they gave."""

import os
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context, parent_process

import numpy as np
from threadpoolctl import threadpool_limits

from isobit.estimator.arrays import Floats
from isobit.sensor_sim.study.trial import Outcome, Setup, run_trial

MARGIN = 15
"""Steps left out at each end of an average over time, so that every horizon is scored on the same steps."""


class Results:
    def __init__(self, outcomes: dict[tuple[Setup, int], Outcome]) -> None:
        self.outcomes = outcomes

    def over_time(self, setup: Setup, runs: int) -> Floats:
        """Mean squared error over the points, by run, estimate and step."""
        return np.array([self.outcomes[setup, seed].squared_error for seed in range(runs)])

    def by_run(self, setup: Setup, runs: int) -> Floats:
        """Mean squared error over points and steps, by run and estimate."""
        return np.asarray(self.over_time(setup, runs)[..., MARGIN:-MARGIN].mean(axis=-1))

    def seconds(self, setup: Setup, runs: int) -> float:
        return float(np.median([self.outcomes[setup, seed].seconds for seed in range(runs)]))


def run_all(trials: Iterable[tuple[Setup, int]], progress: Callable[[int, int], None]) -> Results:
    """`progress` is told how many trials are done, and of how many."""
    distinct = list(dict.fromkeys(trials))
    outcomes = {}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    pool = ProcessPoolExecutor(cores, mp_context=get_context("spawn"), initializer=_prepare_worker)
    try:
        for trial, outcome in zip(distinct, pool.map(run_trial, *zip(*distinct, strict=True)), strict=True):
            outcomes[trial] = outcome
            progress(len(outcomes), len(distinct))
    finally:
        pool.shutdown(cancel_futures=True)
    return Results(outcomes)


def _prepare_worker() -> None:
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's workers would otherwise wait for ever on a parent that was killed."""
    if parent := parent_process():
        parent.join()
        os._exit(1)
