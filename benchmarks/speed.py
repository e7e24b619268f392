"""Speed and scale beside the peer, in one run: `python -m benchmarks.speed [PART...] [--data DIR]`."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks import cases, everyday, ingest, scale, solvers
from benchmarks.peer import FORMS, peer_run
from benchmarks.report import show
from isobit.estimator.physics.transport import Transport
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import STEPS

METHODS = [
    ("`standard`", {"method": "standard"}, 50),
    ("`coupled`, with its learning and its search for a source", {}, 25),
    ("`fast`", {"method": "fast"}, 400),
    (
        "`fast`, with the paper's weights and Ξ = 1",
        {"method": "fast", "weights": "paper", "pseudo_weight": 1},
        400,
    ),
]


def step_seconds(case):
    """For each step: adding its readings, closing it, and taking the snapshot."""
    tracker, steps, seconds = Tracker(case.site), case.site.steps.containing(case.readings.time), []
    for step, readings in enumerate([case.readings[steps == step] for step in range(STEPS)]):
        began = time.perf_counter()
        tracker.add(readings)
        next(tracker.advance(step))
        seconds.append(time.perf_counter() - began)
    return np.array(seconds)


def paper():
    """Means over the steps after the window has filled.

    The machine's speed drifts, so whole runs of each method are spread between the peer's steps.
    """
    case = cases.unwarned("nominal", 0)
    standard, full = case.changed(estimator={"method": "standard"}), slice(case.site.horizon + 2, None)
    fields = np.array([snapshot.mean for snapshot in standard.run()])[:, case.site.shared(Transport).free]
    forms = {form: peer_run(standard, STEPS, form) for form in FORMS}
    variants = {name: case.changed(estimator=estimator) for name, estimator, _ in METHODS}
    seconds, gap = defaultdict(list), 0.0
    for step in range(STEPS):
        for form, run in forms.items():
            taken, field = next(run)
            seconds[form].append(taken)
            gap = max(gap, np.abs(field - fields[step]).max())
        if step >= full.start and step % 5 == 0:
            for name, variant in variants.items():
                seconds[name].append(step_seconds(variant)[full].mean())

    peers = {form: np.mean(seconds[form][full]) for form in forms}
    timings = "; ".join(f"{form}: {1e3 * taken:.0f} ms" for form, taken in peers.items())
    yield "Paper's case, the peers", f"{timings}; within {gap:.0e} of `standard`", "1e-5", gap < 1e-5
    for name, _, target in METHODS:
        taken = np.mean(seconds[name])
        ratio = min(peers["IPOPT, sparse"], peers["IPOPT, dense"]) / taken
        measured = (
            f"{ratio:,.0f}× IPOPT, {peers['fatrop'] / taken:,.0f}× fatrop ({1e3 * taken:.2f} ms a step)"
        )
        yield f"Paper's case, {name}", measured, f"{target}×", ratio >= target


def start_up():
    command = shutil.which("isobit", path=Path(sys.executable).parent)
    for name, arguments, target in [
        ("`isobit --help`", ["--help"], 0.3),
        ("The demo, up to its first estimate and its exit", ["demo", "--port", "0", "--steps", "1"], 5),
    ]:
        runs = []
        for _ in range(3):
            began = time.perf_counter()
            subprocess.run([command, *arguments], check=True, capture_output=True, timeout=60)
            runs.append(time.perf_counter() - began)
        yield name, f"{np.median(runs):.2f} s", f"{target} s", np.median(runs) <= target


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--plot", type=Path, help="where to draw the scaling plot")
    parser.add_argument("--data", type=Path, default=os.environ.get("ISOBIT_DATA"), help="the real networks")
    given = parser.parse_args()
    parts = {
        "everyday": lambda: everyday.rows(given.data),
        "paper": paper,
        "solvers": solvers.rows,
        "large": scale.large,
        "scaling": lambda: scale.scaling(given.plot),
        "service": ingest.rows,
        "start": start_up,
    }
    if not set(given.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    with blas_threads():
        sys.exit(not show(row for name in given.parts or parts for row in parts[name]()))


if __name__ == "__main__":
    main()
