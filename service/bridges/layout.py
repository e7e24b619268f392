"""The topics on which a site's zones and alerts are published, and what each one says. No I/O."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.alerts.conditions import rules_in_force, zones_of
from isobit.estimator.settings.alerts import Rule
from isobit.estimator.site.site import Site

Payloads = dict[str, dict[str, Any]]
"""By topic."""


def _level(name: str) -> str:
    """A user's name as one level of a topic. What a topic cannot hold is percent-encoded, as in a URL."""
    return "".join(
        each if each.isprintable() and each not in "%/+#" else quote(each, safe="") for each in name
    )


class Layout:
    def __init__(self, site: Site, prefix: str) -> None:
        self.root = f"{prefix}/{_level(site.name)}"
        self.status = f"{self.root}/status"
        self.zones = {zone.name: f"{self.root}/zones/{_level(zone.name)}" for zone in site.zones}
        self.alerts: dict[str, tuple[Rule, str | None]] = {
            "/".join([self.root, "alerts", *map(_level, filter(None, (rule.name, zone)))]): (rule, zone)
            for rule in rules_in_force(site)
            for zone in zones_of(site, rule)
        }
        """By topic: a rule, and one of its zones or None."""

    def zone_payloads(self, items: list[dict[str, Any]]) -> Payloads:
        """From the items of GET /zones. Before the first step there are none."""
        blank = {name: {"name": name, "heard": False, "status": "no_data"} for name in self.zones}
        return {self.zones[name]: item for name, item in (blank | {it["name"]: it for it in items}).items()}

    def alert_payloads(self, firing: Iterable[Alert], heard: set[str | None], running: bool) -> Payloads:
        """A rule that is not firing is clear only if there is a way to tell.

        Args:
            firing: The alerts that are firing.
            heard: The zones that a working sensor speaks for, with None for the whole site.
            running: Whether steps are being estimated, which is all that a rule on silence needs.
        """
        alerts = defaultdict[tuple[str, str | None], list[dict[str, Any]]](list)
        for alert in firing:
            alerts[alert.name, alert.zone].append(alert.to_item())
        payloads = {}
        for topic, (rule, zone) in self.alerts.items():
            can_tell = running and (rule.on == "silent" or zone in heard)
            state = "firing" if alerts[rule.name, zone] else "clear" if can_tell else "no_data"
            payloads[topic] = {
                "name": rule.name,
                "zone": zone,
                "state": state,
                "alerts": alerts[rule.name, zone],
            }
        return payloads
