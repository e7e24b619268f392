"""`--smooth` beside the live estimate: `python -m benchmarks.hindsight DATA`."""

import sys
import time
from pathlib import Path

import numpy as np

from benchmarks import cases
from benchmarks.everyday import as_bits
from isobit.estimator.analysis.distribution import distribution
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.hindsight import hindsight

REAL = ("airbox_pm25", "campfire_pm25", "colorado_tmax", "cookfarm_moisture", "de_pm10")
GIVEN = ("molene", "intel_lab", "l_shape_nominal", "l_shape_slow", "l_shape_leak")


def score(case, snapshots, skipped):
    """The RMSE, the share inside the 90% intervals, and the CPU time. The first `skipped` is not scored."""
    where, began, errors, inside = case.site.snap(case.points)[0], time.process_time(), [], []
    for snapshot in snapshots:
        if skipped * len(case.truth) <= (row := snapshot.step - case.first) < len(case.truth):
            estimate, truth = distribution(snapshot, where), case.truth[row]
            (low, high), known = estimate.interval(0.9), np.isfinite(truth)
            errors.extend((estimate.mean - truth)[known])
            inside.extend(((low <= truth) & (truth <= high))[known])
    return np.sqrt(np.mean(np.square(errors))), np.mean(inside), time.process_time() - began


def main(data):
    print("| Case | RMSE / live | In the 90% interval | Live | CPU time / live |\n|---|---|---|---|---|")
    for name in (*REAL, *GIVEN):
        case, skipped = (as_bits(data / name), 1 / 3) if name in REAL else (cases.given(data / name), 0)
        live = score(case, case.run(), skipped)
        own = score(case, hindsight(case.site, case.readings), skipped)
        print(
            f"| {name} | {own[0] / live[0]:.2f} | {own[1]:.0%} | {live[1]:.0%} | {own[2] / live[2]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    with blas_threads():
        main(Path(sys.argv[1]))
