"""The bridge inside a real service, against a real Mosquitto that wants TLS, a certificate and a login."""

import asyncio
import socket
import time
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from isobit.estimator.errors import InputError
from isobit.estimator.settings.mqtt import Mqtt
from isobit.service.bridges import broker as bridge
from isobit.service.bridges.broker import Broker
from tests.mosquitto import LOGIN
from tests.mqtt.devices import CHIRPSTACK, ESPHOME, TASMOTA, THINGS_STACK, ZIGBEE
from tests.serving import eventually, serving, write_site

STEERED = '[[mqtt.subscribe]]\ntopic = "plant/{id}/reading"\nvalue = "above"\nthreshold = "level"\n'
REPORTS = {"shed-door": "change", "hall/north end": "change"} | dict.fromkeys(
    ["plug", "probe", "00a1", "valve", "stale"], "periodic"
)


def site_for(broker, folder, name="room", **changes):
    mqtt = tomllib.loads(ESPHOME + ZIGBEE + TASMOTA + THINGS_STACK + CHIRPSTACK + STEERED)["mqtt"]
    mqtt |= {"host": "127.0.0.1", "port": broker.guarded_port, "publish_thresholds": "set/{id}"}
    mqtt |= {"tls": True, "ca_file": "broker.crt", "certificate_file": "client.pem"}
    path = write_site(
        folder, name, step=0.5, mqtt=mqtt | changes, estimator={"horizon": 60, "method": "fast"}
    )
    rows = [f"{name},{n / 2 + 0.3},1,{n},{reports}" for n, (name, reports) in enumerate(REPORTS.items())]
    path.with_suffix(".csv").write_text("\n".join(["id,x,y,threshold,reports", *rows]))
    return path


def test_devices_reach_the_estimate_through_a_broker_restart(broker, tmp_path):
    def states(key):
        return {sensor["id"]: sensor[key] for sensor in service.api.get("/sensors").json()}

    broker.publish("shed/binary_sensor/door/state", "ON", retain=True)
    broker.publish("shed/status", "online", retain=True)
    broker.publish("plant/stale/reading", {"above": 1, "level": 2}, retain=True)
    with serving(site_for(broker, tmp_path), env=LOGIN) as service:
        eventually(lambda: "MQTT subscribed" in service.log())
        now = datetime.now(UTC).isoformat()
        broker.publish("zigbee2mqtt/hall/north end", {"occupancy": True, "battery": 90})
        broker.publish("tele/plug/SENSOR", {"Time": now.removesuffix("+00:00"), "Switch1": "OFF"})
        uplink = {"end_device_ids": {"device_id": "probe"}, "uplink_message": {"decoded_payload": {"wet": 1}}}
        broker.publish("v3/app/devices/probe/up", uplink | {"received_at": now})
        event = {"deviceInfo": {"devEui": "00a1"}, "object": {"wet": False}}
        broker.publish("application/1/device/00a1/event/up", event | {"time": round(1000 * time.time())})
        broker.publish("application/1/device/00a1/event/up", event | {"time": "2090-01-01T00:00:00Z"})
        broker.publish("tele/plug/SENSOR", "\x1b[31m not JSON")
        broker.publish("plant/valve/reading", {"above": True, "level": 2.5})
        eventually(lambda: states("value") == dict(zip(REPORTS, [1, 1, 0, 1, 0, 1, None], strict=True)))
        assert states("threshold")["valve"] == 2.5
        assert "'tele/plug/SENSOR': the payload has no value" in service.log()
        assert "MQTT '00a1'" in service.log()

        broker.kill()
        eventually(lambda: "reconnecting" in service.log())
        broker.start()
        eventually(lambda: service.log().count("MQTT subscribed") == 2)
        broker.publish("zigbee2mqtt/hall/north end/availability", {"state": "offline"})
        broker.publish("plant/stale/reading", {"above": 0, "level": 2})
        eventually(lambda: states("value")["stale"] == 0)
        assert (states("status")["hall/north end"], states("status")["shed-door"]) == ("silent", "ok")

        device, commands = Client(CallbackAPIVersion.VERSION2), []
        device.on_message = lambda _client, _data, message: commands.append(float(message.payload))
        device.connect("127.0.0.1", broker.port)
        device.subscribe("set/valve")
        wanted = states("next_threshold")["valve"]
        eventually(lambda: device.loop(0.05) == 0 and commands)
        device.disconnect()
        served = [
            sensor["next_threshold"]
            for when in service.api.get("/series", params={"sensor": "valve"}).json()["time"][-20:]
            for sensor in service.api.get("/sensors", params={"time": when}).json()
            if sensor["id"] == "valve"
        ]
        assert np.isclose([wanted, *served], commands[0], rtol=1e-6).any()
        assert service.stop() == 0
        assert "Traceback" not in service.log()
        assert "sesame" not in service.log()


def test_a_wrong_login_or_an_untrusted_broker_is_logged_and_the_service_goes_on(broker, tmp_path):
    sites = (
        site_for(broker, tmp_path, "a", credentials="OLD"),
        site_for(broker, tmp_path, "b", ca_file="client.crt"),
    )
    with serving(*sites, env=LOGIN | {"OLD_USERNAME": "isobit", "OLD_PASSWORD": "expired"}) as service:
        eventually(lambda: "Not authorized" in service.log() and "CERTIFICATE_VERIFY_FAILED" in service.log())
        assert "MQTT subscribed" not in service.log()
        assert service.api.post("/readings", json={"sensor": "plug", "value": 1}).json()["accepted"] == 1


@pytest.mark.parametrize("key", ["ca_file", "certificate_file"])
def test_a_bad_certificate_file_is_named(tmp_path, key):
    mqtt = Mqtt.model_validate(
        {"host": "localhost", "tls": True, key: "my.pem", **tomllib.loads(TASMOTA)["mqtt"]}
    )
    with pytest.raises(InputError, match=r"my\.pem: No such file"):
        Broker(mqtt, tmp_path)
    (tmp_path / "my.pem").write_text("not a certificate")
    with pytest.raises(InputError, match=r"my\.pem is not a PEM"):
        Broker(mqtt, tmp_path)


def test_a_socket_that_closes_with_a_write_waiting_is_not_watched():
    async def close_at_once():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        with socket.socket() as closing:
            bridge.Client("127.0.0.1")._on_socket_register_write(None, None, closing)
        await asyncio.sleep(0.01)
        return errors

    assert asyncio.run(close_at_once()) == []
