"""`coupled` on large sites. Each run has a process of its own, so that its peak memory is its own."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.large_site import write_large_site
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import load_site
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.tracker import Tracker

BASE = {"nodes": 10_000, "sensors": 1000, "horizon": 15, "steps": 40}


class Run(NamedTuple):
    ready: float
    step: float
    """Mean seconds, over the last 20 steps."""
    slowest: float
    total: float
    gigabytes: float
    rmse: float


def measure(nodes, sensors, horizon, steps, modes=256):
    """The truth has 0.7 of the site's diffusivity, and starts from 0."""
    with tempfile.TemporaryDirectory() as folder, blas_threads():
        path = write_large_site(Path(folder), nodes, sensors)
        path.write_text(f"{path.read_text()}\n[estimator]\nhorizon = {horizon}\nmodes = {modes}\n")
        began = time.perf_counter()
        site = load_site(path)
        tracker = Tracker(site)
        site.shared(Transport).propagator(0)
        ready = time.perf_counter() - began
        truth, rng = Transport(site.changed(field={"diffusivity": 0.7})), np.random.default_rng(0)
        field, seconds, errors = truth.start(0, 0), [], []
        for step in range(max(steps, horizon + 25)):
            bits = site.sensor_weights @ field + rng.normal(0, 0.32, sensors) >= site.sensors.threshold
            began = time.perf_counter()
            tracker.add(Readings.of(np.arange(sensors), site.steps.time(step), bits))
            (snapshot,) = tracker.advance(step)
            seconds.append(time.perf_counter() - began)
            errors.append(np.mean((snapshot.mean - field) ** 2))
            field = truth.step(field, site.steps.time(step + 1), site.settings.step)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return Run(
        ready, np.mean(seconds[-20:]), max(seconds), sum(seconds), peak, np.sqrt(np.mean(errors[-20:]))
    )


def isolated(**changes):
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(measure, **BASE | changes).result()


def large():
    run, richer = (isolated(nodes=100_000, sensors=10_000, modes=modes) for modes in (256, 768))
    measured = (
        f"{run.step:.2f} s a step (slowest {run.slowest:.2f}), "
        f"{run.gigabytes:.2f} GB, ready in {run.ready:.1f} s"
    )
    met = run.step <= 1 and run.gigabytes <= 2 and run.ready <= 30
    yield "100,000 nodes, 10,000 sensors, `coupled`", measured, "1 s, 2 GB, 30 s", met
    measured = f"RMSE {richer.rmse:.4f} against {run.rmse:.4f}, at {richer.step:.2f} s a step"
    yield "The same with 768 modes in place of 256", measured, "", True


def scaling(plot=None):
    base, curves = isolated(), {}
    for axis, label in [
        ("nodes", "nodes"),
        ("sensors", "sensors"),
        ("horizon", "horizon"),
        ("steps", "log length"),
    ]:
        runs = [base, *(isolated(**{axis: BASE[axis] * factor}) for factor in (3, 10))]
        times = np.array([run.total if axis == "steps" else run.step for run in runs])
        curves[label] = times / times[0], np.array([run.gigabytes / base.gigabytes for run in runs])
        time_ratio, memory_ratio = (curve[-1] for curve in curves[label])
        measured = f"{time_ratio:.1f}× the time, {memory_ratio:.1f}× the memory"
        yield (
            f"Ten times the {label} (from {BASE[axis]:,})",
            measured,
            "12×",
            max(time_ratio, memory_ratio) <= 12,
        )
    if plot:
        draw(curves, plot)


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for column, (axes, title) in enumerate(
        zip(figure.subplots(1, 2, sharey=True), ["Time", "Peak memory"], strict=True)
    ):
        axes.loglog([1, 10], [1, 10], ":", color="grey", label="in proportion")
        for label, both in curves.items():
            axes.loglog([1, 3, 10], both[column], "o-", label=label)
        axes.set_xticks([1, 3, 10], ["1×", "3×", "10×"])
        axes.set_yticks([1, 3, 10], ["1×", "3×", "10×"])
        axes.minorticks_off()
        axes.set(title=title, xlabel="size")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
