"""Zones and alerts on a real Mosquitto, read as Home Assistant reads them."""

import json
import re

import jinja2
import jsonschema

from tests.service.helpers import advance, get, post, reading
from tests.serving import eventually, serving, write_site

HOSTILE = "cold/room #2 + {{ 1/0 }}\t50%"
ZONES = [
    {"name": "west", "polygon": [[0, 0], [2, 0], [2, 2], [0, 2]]},
    {"name": HOSTILE, "polygon": [[2, 0], [4, 0], [4, 2], [2, 2]]},
]
RULES = [{"name": "too warm", "zone": "*", "above": 5, "of": "mean"}]


def _object(required, **properties):
    return {"type": "object", "required": required, "properties": properties, "additionalProperties": False}


_TEXT, _TOPIC = {"type": "string", "minLength": 1}, {"type": "string", "pattern": "^[^+#]+$"}
_ENTITY = {
    "availability": {"items": _object(["topic"], topic=_TOPIC, value_template=_TEXT)},
    "availability_mode": {"enum": ["all", "any", "latest"]},
    "device": _object(["identifiers", "name"], identifiers={"items": _TEXT}, name=_TEXT, manufacturer=_TEXT),
    "origin": _object(["name"], name=_TEXT, sw_version=_TEXT),
    "qos": {"enum": [0, 1, 2]},
    **dict.fromkeys(["state_topic", "json_attributes_topic"], _TOPIC),
    **dict.fromkeys(["name", "unique_id", "value_template", "json_attributes_template"], _TEXT),
}
# From the configuration variables at home-assistant.io/integrations/sensor.mqtt and binary_sensor.mqtt.
SCHEMAS = {
    "sensor": _object(
        ["state_topic", "unique_id"],
        device_class={"const": "temperature"},
        state_class={"enum": ["measurement", "total", "total_increasing"]},
        suggested_display_precision={"type": "integer"},
        unit_of_measurement=_TEXT,
        **_ENTITY,
    ),
    "binary_sensor": _object(["state_topic", "unique_id"], device_class={"const": "problem"}, **_ENTITY),
}


def entities(retained):
    """By name: the state of each entity that the discovery messages describe."""
    retained, states = dict(retained), {}

    def read(topic, template):
        if not (payload := retained.get(topic)) or not template:
            return payload
        return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(
            value_json=json.loads(payload)
        )

    for topic, payload in retained.items():
        if topic.startswith("homeassistant/") and payload:
            entity = json.loads(payload)
            jsonschema.validate(
                entity, SCHEMAS[re.fullmatch(r"homeassistant/(\w+)/[\w-]+/config", topic, re.A)[1]]
            )
            is_up = all(
                read(each["topic"], each.get("value_template")) == "online" for each in entity["availability"]
            )
            states[entity["name"]] = (
                read(entity["state_topic"], entity["value_template"]) if is_up else "unavailable"
            )
    return states


def test_home_assistant_follows_zones_and_alerts_and_never_sees_a_deaf_site_as_clear(broker, tmp_path):
    def write(zones):
        field = {"diffusivity": 0.01, "initial": 3, "initial_sd": 2, "unit": "°C"}
        mqtt = {"host": "127.0.0.1", "port": broker.port}
        return write_site(tmp_path, zone=zones, alert=RULES, field=field, mqtt=mqtt)

    def send(steps, value):
        post(service.api, [reading(step, f"s{n}", value) for step in steps for n in range(6)])
        advance(service.api, steps[-1])

    def shows(expected):
        eventually(lambda: entities(retained).items() >= expected.items())

    with (
        broker.watching() as retained,
        serving(write(ZONES), "--clock", "data", "--data", tmp_path / "store") as service,
    ):
        eventually(lambda: retained.get("isobit/room/status") == "online")
        assert list(entities(retained).values()) == ["unavailable"] * 9

        send(range(3), 0)
        mean = {zone["name"]: zone["mean"] for zone in get(service.api, "/zones")}
        shows({f"{name} mean": str(mean[name]) for name in mean} | {"west too warm": "OFF", "no-data": "OFF"})
        advance(service.api, 9)
        shows({"west mean": "unavailable", "west too warm": "unavailable", "no-data": "ON"})
        send(range(10, 20), 1)
        shows({f"{HOSTILE} too warm": "ON", "no-data": "OFF"})
        message = json.loads(retained["isobit/room/alerts/too warm/cold%2Froom %232 %2B {{ 1%2F0 }}%0950%25"])
        assert message["alerts"] == [
            alert for alert in get(service.api, "/alerts") if alert["zone"] == HOSTILE
        ]

        service.kill()
        eventually(lambda: set(entities(retained).values()) == {"unavailable"})
        write(ZONES[:1])
        service.start()
        shows({"west too warm": "ON"})
        assert len(entities(retained)) == 5
        assert not any(payload for topic, payload in retained.items() if "cold" in topic)

        broker.kill()
        broker.start()
        with broker.watching() as retained:
            shows({"west too warm": "ON"})
            assert service.stop() == 0
            eventually(lambda: retained["isobit/room/status"] == "offline")
        assert "Traceback" not in service.log()
