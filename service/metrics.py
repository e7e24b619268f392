"""What /metrics reports. docs/operations.md describes each."""

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from isobit.estimator.arrays import Ints
from isobit.service.ingest.admission import Verdict

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
_BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
_OUTCOMES = {
    Verdict.ACCEPTED: "accepted",
    Verdict.TOO_LATE: "too_late",
    Verdict.AHEAD_OF_CLOCK: "too_early",
    Verdict.AHEAD_OF_DATA: "too_early",
}


def _gauge(name: str, meaning: str) -> Gauge:
    return Gauge(f"isobit_{name}", meaning, ["site"], registry=REGISTRY)


_READINGS = Counter("isobit_readings", "Readings, by outcome.", ["site", "outcome"], registry=REGISTRY)
_UPDATES = Histogram(
    "isobit_update_seconds", "Time to estimate one step.", ["site"], buckets=_BUCKETS, registry=REGISTRY
)
LAG = _gauge("lag_seconds", "How far the published estimate is behind the last step due.")
SILENT = _gauge("silent_sensors", "Sensors that are silent at the latest step.")
SUSPECT = _gauge("suspect_sensors", "Sensors that are suspect at the latest step.")
FAILED = _gauge("site_failed", "1 while the site is not being updated because of a fault.")
OWNED = _gauge("site_owned", "1 on the worker that estimates the site.")
CONNECTIONS = Gauge("isobit_connections", "Open requests and websockets.", registry=REGISTRY)


class SiteMetrics:
    def __init__(self, site: str) -> None:
        outcomes = [*_OUTCOMES.values(), "invalid", "unavailable"]
        self._readings = {outcome: _READINGS.labels(site, outcome) for outcome in outcomes}
        self.updates = _UPDATES.labels(site)

    def count(self, outcome: str, readings: int) -> None:
        self._readings[outcome].inc(readings)

    def judged(self, verdicts: Ints) -> None:
        for verdict, readings in enumerate(np.bincount(verdicts).tolist()):
            self.count(_OUTCOMES.get(Verdict(verdict), "invalid"), readings)
