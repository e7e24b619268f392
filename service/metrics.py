"""What /metrics reports. docs/operations.md describes each."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
_BUCKETS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
_OUTCOMES = ("accepted", "too_late", "too_early", "invalid", "unavailable")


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
MQTT_CONNECTED = _gauge("mqtt_connected", "0 while the site's owner cannot reach its MQTT broker.")
CONNECTIONS = Gauge("isobit_connections", "Open requests and websockets.", registry=REGISTRY)


class SiteMetrics:
    def __init__(self, site: str) -> None:
        self._readings = {outcome: _READINGS.labels(site, outcome) for outcome in _OUTCOMES}
        self.updates = _UPDATES.labels(site)

    def count(self, outcome: str, readings: int) -> None:
        self._readings[outcome].inc(readings)
