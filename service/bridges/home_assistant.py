"""Home Assistant's MQTT discovery: a site is a device, a zone three sensors, and an alert a binary sensor."""

from hashlib import sha256
from importlib.metadata import version
from typing import Any

from isobit.estimator.site.site import Site
from isobit.service.bridges.layout import Layout, Payloads

_ZONE_VALUES = {"mean": "mean", "max": "highest", "min": "lowest"}
_DEVICE_CLASSES = {"°C": "temperature", "°F": "temperature"}


def discovery(site: Site, layout: Layout, prefix: str) -> Payloads:
    """Each entity's configuration. Users' names go only in plain fields, never in a template."""
    device = {"identifiers": [_identifier(layout.root)], "name": site.name, "manufacturer": "isobit"}
    origin = {"name": "isobit", "sw_version": version("isobit")}
    configurations = {}

    def add(component: str, topic: str, key: str, known_if: str, **options: Any) -> None:
        unique_id = _identifier(f"{topic}/{key}")
        known = {"topic": topic, "value_template": "{{ 'online' if " + known_if + " else 'offline' }}"}
        configurations[f"{prefix}/{component}/{unique_id}/config"] = options | {
            "unique_id": unique_id,
            "state_topic": topic,
            "availability": [{"topic": layout.status}, known],
            "availability_mode": "all",
            "device": device,
            "origin": origin,
        }

    unit = site.settings.field.unit
    measure = {"unit_of_measurement": unit, "device_class": _DEVICE_CLASSES.get(unit)}
    for zone, topic in layout.zones.items():
        for key, word in _ZONE_VALUES.items():
            add(
                "sensor",
                topic,
                key,
                "value_json.heard",
                name=f"{zone} {word}",
                value_template="{{ value_json.get('" + key + "') }}",
                state_class="measurement",
                suggested_display_precision=2,
                **{option: value for option, value in measure.items() if value},
                **({"json_attributes_topic": topic} if key == "mean" else {}),
            )
    for topic, (rule, place) in layout.alerts.items():
        add(
            "binary_sensor",
            topic,
            "state",
            "value_json.state != 'no_data'",
            name=rule.name if place is None else f"{place} {rule.name}",
            value_template="{{ 'ON' if value_json.state == 'firing' else 'OFF' }}",
            device_class="problem",
            json_attributes_topic=topic,
            json_attributes_template="{{ {'alerts': value_json.alerts} | tojson }}",
            qos=1,
        )
    return configurations


def _identifier(topic: str) -> str:
    """Of letters, digits and underscores, which is all that a discovery topic may hold."""
    return f"isobit_{sha256(topic.encode()).hexdigest()[:16]}"
