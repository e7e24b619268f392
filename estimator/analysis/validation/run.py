"""Splitting the sensors into folds, and running those on every core."""

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from dataclasses import replace
from functools import partial, reduce
from multiprocessing.connection import Connection
from operator import add

import numpy as np

from isobit.estimator.analysis.validation.fold import score_fold
from isobit.estimator.analysis.validation.scores import Scores
from isobit.estimator.arrays import Flags, Ints
from isobit.estimator.errors import InputError
from isobit.estimator.processes import CONTEXT, cores, process_pool
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import Site
from isobit.estimator.threads import blas_threads

Progress = Callable[[int, int], None]

FOLDS = 6
_WARM_UP, _LONGEST_WARM_UP = 0.1, 200
"""This share of the log, up to so many steps, is not scored: the filter has only begun to learn."""
_WORTH_A_POOL = 400
"""Fewer steps than this are done before the workers would have started."""


def cross_validate(site: Site, readings: Readings, progress: Progress = lambda done, total: None) -> Scores:
    """Hide each sensor once, and score what the others predict of it at each step.

    Raises:
        InputError: if too few sensors report together.
    """
    folds = split(site, readings)
    steps = np.unique(site.steps.containing(readings.time))
    first_scored = int(steps[0] + min(_WARM_UP * np.ptp(steps), _LONGEST_WARM_UP))
    # A copy has none of the site's cached factors, which could not be sent to a worker.
    work = partial(score_fold, replace(site), readings, first_scored=first_scored)
    if cores() == 1 or np.ptp(steps) < _WORTH_A_POOL:
        parts = []
        with blas_threads():
            for done, hidden in enumerate(folds):
                progress(done, len(folds))
                parts.append(work(hidden, reached=lambda step: None))
    else:
        parts = _on_every_core(work, folds, steps, progress)
    scores = reduce(add, parts)
    if not scores.answers.any():
        raise InputError(
            "no step has readings from a hidden sensor and from another, so nothing can be scored"
        )
    return scores


def split(site: Site, readings: Readings) -> list[Flags]:
    """Who is hidden in each fold. Dealing them out by kind and threshold leaves every run a like network."""
    reporting = np.unique(readings.sensor[readings.value != MISSING])
    if len(reporting) < 3:
        raise InputError("validation needs readings from at least 3 sensors, since it hides some to judge by")
    # Ties are shuffled, since a table's order often follows the map.
    reporting = np.random.default_rng(0).permutation(reporting)
    order = reporting[np.lexsort((site.sensors.thresholds[reporting, 0], site.sensors.is_bit[reporting]))]
    count = min(FOLDS, len(order))
    return [np.isin(np.arange(len(site.sensors)), order[fold::count]) for fold in range(count)]


def _on_every_core(
    work: Callable[..., Scores], folds: list[Flags], steps: Ints, progress: Progress
) -> list[Scores]:
    pipes, reached = [CONTEXT.Pipe(duplex=False) for _ in folds], [steps[0]] * len(folds)
    with process_pool(len(folds)) as pool:
        runs = [
            pool.submit(work, hidden, reached=partial(_report, sender))
            for hidden, (_, sender) in zip(folds, pipes, strict=True)
        ]
        while (state := wait(runs, 0.2, FIRST_EXCEPTION)).not_done:
            for run in state.done:
                run.result()
            for fold, (receiver, _) in enumerate(pipes):
                while receiver.poll():
                    reached[fold] = receiver.recv()
            progress(int(steps.searchsorted(reached).sum()), len(folds) * len(steps))
        return [run.result() for run in runs]


def _report(sender: Connection, step: int) -> None:
    if step % 16 == 0:
        sender.send(step)
