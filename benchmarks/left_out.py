"""The tuned constants on a network that had no say in them: `benchmarks.networks FOLDER --left-out`."""

from collections import Counter
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

from benchmarks import baselines
from benchmarks.designs import Split
from benchmarks.stations import read_stations
from isobit.estimator import tuning
from isobit.estimator.threads import blas_threads

SEED = 1
OTHER_VALUES = {
    "pattern_time": (3, 12),
    "MATERN_POWER": (1.5, 3.5),
    "DETAIL_LENGTH": (0.3, 1.0),
    "SNAPSHOT_WEIGHT": (1, 9),
    "LEAST_LIKELIHOOD": (2e-5, 2e-3),
}
"""The constants marked † in `tuning`. One is varied at a time; `pattern_time` is the passing structure's."""


def in_force(name):
    return tuning.STRUCTURES["passing"][name][0] if name.islower() else getattr(tuning, name)


def set_to(name, value):
    if name.islower():
        return patch.dict(
            tuning.STRUCTURES["passing"], {name: (value, tuning.STRUCTURES["passing"][name][1])}
        )
    return patch.object(tuning, name, value)


def measure(folder, *change):
    """The error as a share of probit kriging's, and the share of the truth in the 90% intervals."""
    with blas_threads(), set_to(*change) if change else nullcontext():
        case = Split(read_stations(folder), SEED).spread()
        error, inside = case.score(case.run())
        return error / baselines.probit_kriging(case), inside


def choices(scores):
    """For each network, the value that is best on the others. `scores` is (values, networks, 2).

    One percent of error counts as much as one point between the intervals' share and 90%.
    """
    loss = np.log(scores[..., 0]) + np.abs(scores[..., 1] - 0.9)
    return (loss.sum(axis=1, keepdims=True) - loss).argmin(axis=0)


def report(folders, pool):
    changes = [(), *((name, value) for name, values in OTHER_VALUES.items() for value in values)]
    jobs = {change: [pool.submit(measure, folder, *change) for folder in folders] for change in changes}
    tried = {change: np.array([job.result() for job in each]) for change, each in jobs.items()}
    print("| Constant | In force, and others | Chosen (how often) | Error / probit kriging | Intervals |")
    print(f"|---|---|---|---|---|\n| All as they are | | | {summary(tried[()])} |")
    for name, others in OTHER_VALUES.items():
        values, scores = (in_force(name), *others), np.array([tried[()], *(tried[name, v] for v in others)])
        if np.ptp(scores, axis=0).max() == 0:
            raise RuntimeError(f"setting {name} changed nothing: is it read before it is set?")
        chosen = choices(scores)
        counts = ", ".join(f"{values[row]:g} ({count})" for row, count in Counter(chosen).most_common())
        left_out = summary(scores[chosen, np.arange(len(folders))])
        print(f"| `{name}` | {', '.join(f'{value:g}' for value in values)} | {counts} | {left_out} |")
    scores, networks = np.array(list(tried.values())), np.arange(len(folders))
    left_out = scores[chosen := choices(scores), networks]
    print(f"| The best single change | | | {summary(left_out)} |\n")
    print("| Left out | Best change | Error / probit kriging | In the 90% interval |\n|---|---|---|---|")
    for folder, row, (ratio, inside) in zip(folders, chosen, left_out, strict=True):
        change = "`{}` = {:g}".format(*changes[row]) if row else "none"
        print(f"| {folder.name} | {change} | {ratio:.2f} | {inside:.0%} |")


def summary(scores):
    ratios, shares = scores.T
    intervals = f"{100 * np.abs(shares - 0.9).mean():.1f} points from 90%; lowest {shares.min():.0%}"
    return f"{gmean(ratios):.3f}; worst {ratios.max():.2f} | {intervals}"
