"""Speed and scale beside the peer, in one run: `python -m benchmarks.speed [PART...] [--plot FILE]`."""

import argparse
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks import cases, ingest, scale
from benchmarks.peer import ipopt_run
from benchmarks.report import show
from estimator.physics.transport import Transport
from estimator.threads import blas_threads
from estimator.tracking.tracker import Tracker
from sensor_sim.l_shape import STEPS

METHODS = [
    ("`standard`", {"method": "standard"}, 50),
    ("`coupled`, with its sd", {}, 25),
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
    """Means over the steps after the window has filled. Each side gets its best of several runs."""
    case = cases.simulated("nominal", 0)
    standard, full = case.changed(estimator={"method": "standard"}), slice(case.site.horizon + 2, None)
    ours = np.array([snapshot.mean for snapshot in standard.run()])[:, case.site.shared(Transport).free]
    peers = {form: ipopt_run(standard, STEPS, sparse=form == "sparse") for form in ("sparse", "dense")}
    peer = min(seconds[full].mean() for seconds, _ in peers.values())
    gap = max(np.abs(fields - ours).max() for _, fields in peers.values())
    timings = ", ".join(f"{form} {1e3 * seconds[full].mean():.0f} ms" for form, (seconds, _) in peers.items())
    yield "Paper's case, IPOPT", f"{timings}; within {gap:.0e} of `standard`", "1e-5", gap < 1e-5
    for name, estimator, target in METHODS:
        variant = case.changed(estimator=estimator)
        seconds = min(step_seconds(variant)[full].mean() for _ in range(3))
        measured = f"{peer / seconds:,.0f}× IPOPT ({1e3 * seconds:.2f} ms a step)"
        yield f"Paper's case, {name}", measured, f"{target}×", peer / seconds >= target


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
    given = parser.parse_args()
    parts = {
        "paper": paper,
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
