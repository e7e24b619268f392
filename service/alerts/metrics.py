"""Zones, alerts and receivers in /metrics. Gathered at each scrape, none outlives its zone or rule."""

from collections import Counter
from collections.abc import Iterable

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.conditions import rules_in_force, zones_of
from isobit.estimator.site.site import Site
from isobit.service.alerts.outbox import Outbox
from isobit.service.alerts.zones import Item

_ZONE_VALUES = {
    "mean": "The field's mean over the zone.",
    "sd": "The standard deviation of that mean.",
    "max": "The expected highest value in the zone.",
    "min": "The expected lowest value in the zone.",
    "heard": "1 while a working sensor speaks for the zone.",
}


class AlertMetrics:
    """A collector for one scrape."""

    def __init__(self) -> None:
        zone, receiver = ["site", "zone"], ["site", "receiver"]
        self._zones = {key: _gauge(f"zone_{key}", meaning, zone) for key, meaning in _ZONE_VALUES.items()}
        self._chances = _gauge(
            "zone_probability", "The chance that the zone is beyond an alert's limit.", [*zone, "alert"]
        )
        self._firing = _gauge("alerts_firing", "Alerts that are firing.", [*zone, "alert"])
        self._time = _gauge("estimate_timestamp_seconds", "The time of the latest published step.", ["site"])
        self._up = _gauge("notify_up", "0 while a receiver has messages that failed.", receiver)
        self._pending = _gauge("notify_pending", "Messages that a receiver has yet to get.", receiver)
        self._attempts = CounterMetricFamily(
            "isobit_notify_attempts", "Attempts to send a message, by outcome.", labels=[*receiver, "outcome"]
        )

    def add_zones(self, site: str, time: float, items: list[Item]) -> None:
        self._time.add_metric([site], time)
        for item in items:
            for key, gauge in self._zones.items():
                if item[key] is not None:
                    gauge.add_metric([site, item["name"]], item[key])
            for limit in item["limits"]:
                self._chances.add_metric([site, item["name"], limit["alert"]], limit["probability"])

    def add_alerts(self, site: Site, firing: Iterable[Alert]) -> None:
        counts = Counter(
            {(zone, rule.name): 0 for rule in rules_in_force(site) for zone in zones_of(site, rule)}
        )
        counts.update((alert.zone, alert.name) for alert in firing)
        for (zone, name), count in counts.items():
            self._firing.add_metric([site.name, zone or "", name], count)

    def add_receivers(self, site: str, boxes: Iterable[Outbox]) -> None:
        for box in boxes:
            self._up.add_metric([site, box.label], box.failure is None)
            self._pending.add_metric([site, box.label], box.pending)
            self._attempts.add_metric([site, box.label, "delivered"], box.sent)
            self._attempts.add_metric([site, box.label, "failed"], box.failed)

    def collect(self) -> list[Metric]:
        others = self._chances, self._firing, self._time, self._up, self._pending, self._attempts
        return [family for family in (*self._zones.values(), *others) if family.samples]


def _gauge(name: str, meaning: str, labels: list[str]) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"isobit_{name}", meaning, labels=labels)
