"""Runs trials on every core, and holds what they gave."""

from collections.abc import Callable, Iterable

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.processes import process_pool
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
    with process_pool() as pool:
        for trial, outcome in zip(distinct, pool.map(run_trial, *zip(*distinct, strict=True)), strict=True):
            outcomes[trial] = outcome
            progress(len(outcomes), len(distinct))
    return Results(outcomes)
