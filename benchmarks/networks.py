"""Accuracy on real networks, beside baselines: `python -m benchmarks.networks FOLDER [PART...]`.

FOLDER is one network, or a folder of them. Each has stations.csv and analogue.csv.gz.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks import baselines, left_out
from benchmarks.designs import Split
from benchmarks.report import show
from benchmarks.stations import mountains, read_stations
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.hindsight import hindsight

SEEDS = (11, 12, 13)
"""No constant was chosen on these splits."""


def live(design, split):
    case = design(split)
    return case.score(case.run())


def smoothed(split):
    case = split.spread()
    return case.score(hindsight(case.site, case.readings))


def steered(split):
    case = split.spread()
    return case.score(case.steered())


def alarm(split):
    case = split.alarm()
    return case.brier(case.chances(case.run())), np.nan


def baseline(error, design, split):
    return error(design(split)), np.nan


ESTIMATES = {
    "bits": partial(live, Split.spread),
    "one threshold": alarm,
    "with elevation": partial(live, Split.elevation),
    "with a covariate of noise": partial(live, Split.noise_covariate),
    "three analogue": partial(live, Split.three_analogue),
    "all analogue": partial(live, Split.analogue),
    "five levels": partial(live, Split.five_levels),
    "dead band declared": partial(live, Split.dead_band),
    "undeclared": partial(live, Split.undeclared_dead_band),
    "in hindsight": smoothed,
    "steered": steered,
    "probit kriging": partial(baseline, baselines.probit_kriging, Split.spread),
    "analogue kriging": partial(baseline, baselines.analogue_kriging, Split.spread),
    "vote or inverse distance": partial(baseline, baselines.vote_or_inverse_distance, Split.alarm),
}
"""Each gives a split's error, and the share of the truth in its 90% intervals."""


@dataclass(frozen=True)
class Part:
    estimate: str
    peer: str
    mean: float
    """The most that the geometric mean of the networks' ratios should be."""
    worst: float = np.inf
    takes: Callable = lambda stations: not stations.is_binary


def named(*names):
    return lambda stations: stations.name in names


PARTS = {
    "spread": Part("bits", "probit kriging", 0.96, 1.05),
    "alarm": Part("one threshold", "vote or inverse distance", 0.93, 1.25, lambda stations: True),
    "elevation": Part("with elevation", "bits", 0.88, takes=named("colorado_tmax")),
    "mountains": Part("with elevation", "bits", 0.6, takes=named("mountains")),
    "noise": Part("with a covariate of noise", "bits", 1.03),
    "three": Part("three analogue", "bits", 0.95, takes=lambda s: len(s.ids) < 60 and not s.is_binary),
    "analogue": Part("all analogue", "analogue kriging", 1.05),
    "levels": Part("five levels", "analogue kriging", 1.2),
    "hysteresis": Part("dead band declared", "undeclared", 0.9, takes=named("molene")),
    "smooth": Part("in hindsight", "bits", 1.0),
    "steering": Part("steered", "analogue kriging", 1.35, takes=named("molene", "intel_lab")),
}


def stations_of(folder):
    return read_stations(folder) if folder else mountains()


def measure(estimate, folder, seed):
    with blas_threads():
        return ESTIMATES[estimate](Split(stations_of(folder), seed))


def table(part, folders, scores):
    """Prints a row for each network, with the means over the splits, and gives rows that sum them up."""
    print(f"| Network | {part.estimate} | {part.peer} | Ratio | In the 90% interval |\n|---|---|---|---|---|")
    ratios, shares = [], []
    for folder in folders:
        (errors, inside), (peers, _) = scores(part.estimate, folder), scores(part.peer, folder)
        ratios.append(np.mean(errors / peers))
        shares.append(inside.mean())
        cells = f"{errors.mean():#.3g} | {peers.mean():#.3g} | {ratios[-1]:.2f} | {shares[-1]:.0%}"
        print(f"| {stations_of(folder).name} | {cells.replace('nan%', '')} |", flush=True)
    print()
    what = f"{part.estimate} / {part.peer}" + (
        f", {stations_of(folders[0]).name}" if len(folders) == 1 else ""
    )
    mean, worst, distance = gmean(ratios), max(ratios), 100 * np.mean(np.abs(np.subtract(shares, 0.9)))
    target = f"{part.mean}; {part.worst}".removesuffix("; inf")
    rows = [(what, f"{mean:.3f}; worst {worst:.2f}", target, mean <= part.mean and worst <= part.worst)]
    if np.isfinite(distance):
        measured = f"{distance:.1f} points from 90%; lowest {min(shares):.0%}"
        rows.append(("its intervals", measured, "5 points; 75%", distance <= 5 and min(shares) >= 0.75))
    return rows


def compare(names, folders, seeds, pool):
    """Runs each estimate once, however many parts use it. The simulated mountains' folder is None."""
    chosen, jobs = {}, {}
    for name in names:
        offered = [None] if name == "mountains" else folders
        chosen[name] = [folder for folder in offered if PARTS[name].takes(stations_of(folder))]
        for folder in chosen[name]:
            for estimate in (PARTS[name].estimate, PARTS[name].peer):
                if (estimate, folder) not in jobs:
                    jobs[estimate, folder] = [pool.submit(measure, estimate, folder, seed) for seed in seeds]

    def scores(estimate, folder):
        return np.transpose([job.result() for job in jobs[estimate, folder]])

    return [row for name in names if chosen[name] for row in table(PARTS[name], chosen[name], scores)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="one for each split")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    parser.add_argument("--left-out", action="store_true", help="choose constants, leaving each network out")
    given = parser.parse_args()
    folders = [path.parent for path in sorted(given.folder.resolve().rglob("analogue.csv.gz"))]
    if not folders:
        parser.error(f"no network with an analogue.csv.gz under {given.folder}")
    if not set(given.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    with ProcessPoolExecutor(given.jobs) as pool:
        if not given.left_out:
            sys.exit(not show(compare(given.parts or list(PARTS), folders, given.seeds, pool)))
        if len(folders := [folder for folder in folders if not read_stations(folder).is_binary]) < 2:
            parser.error("--left-out needs two networks or more")
        left_out.report(folders, pool)


if __name__ == "__main__":
    main()
