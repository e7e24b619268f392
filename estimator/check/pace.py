"""Whether a site's step leaves the time to estimate it."""

from collections.abc import Iterator
from time import process_time

import numpy as np

from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.threads import blas_threads
from isobit.estimator.tracking.snapshot import Snapshot
from isobit.estimator.tracking.tracker import Tracker

_WARM_UP, _TIMED = 3, 5
_STORING_SECONDS = 0.003
"""The service's own work for a step: a synced write to the log, and one to the history."""


def trial(site: Site) -> Iterator[Snapshot]:
    """Steps in which every sensor says what it might about the site's first guess."""
    tracker, sensors, rng = Tracker(site), site.sensors, np.random.default_rng(0)
    rows = np.flatnonzero(sensors.is_bit)
    for step in range(_WARM_UP + _TIMED):
        level = rng.normal(site.scales.initial, site.scales.noise_sd, len(rows))
        value = (level > sensors.threshold[rows]) != sensors.inverted[rows]
        tracker.add(Readings.of(rows, site.steps.time(step), value))
        yield from tracker.advance(step)


def pace_warnings(site: Site) -> Iterator[str]:
    # No machine needs longer than this for a step, so a site with a longer one is spared the trial.
    if site.steps.length > 1 + (len(site.mesh.nodes) + 10 * len(site.sensors)) / 5000:
        return
    with blas_threads():
        times = [process_time() for _ in trial(site)]
    seconds = float(np.median(np.diff(times)[-_TIMED:])) + _STORING_SECONDS
    if seconds > site.steps.length / 2:
        verdict = "cannot" if seconds > site.steps.length else "can barely"
        yield (
            f"the step is too short: one takes about {seconds:.2g} s on this machine, so the service "
            f"{verdict} keep up with step = {site.steps.length:g} s; lengthen it, or raise [domain] mesh_size"
        )
