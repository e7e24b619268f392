"""The bridge inside a real service, against a real Mosquitto that wants TLS, a certificate and a login."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
import tomllib
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from paho.mqtt.publish import single

from isobit.estimator.errors import InputError
from isobit.estimator.settings.mqtt import Mqtt
from isobit.service.bridges.broker import client_factory
from tests.mqtt.devices import CHIRPSTACK, ESPHOME, TASMOTA, THINGS_STACK, ZIGBEE
from tests.serving import eventually, free_port, serving, write_site

STEERED = '[[mqtt.subscribe]]\ntopic = "plant/{id}/reading"\nvalue = "above"\nthreshold = "level"\n'
LOGIN = {"ISOBIT_MQTT_USERNAME": "isobit", "ISOBIT_MQTT_PASSWORD": "open sesame"}
REPORTS = {"shed-door": "change", "hall/north end": "change"} | dict.fromkeys(
    ["plug", "probe", "00a1", "valve", "stale"], "periodic"
)


class Broker:
    """The service uses the guarded port, and the test's devices the plain one."""

    def __init__(self, program, folder):
        self.guarded_port, self.port = free_port(), free_port()
        for name in ("broker", "client"):
            request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
            request += (
                f" -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
            )
            subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
        (folder / "client.pem").write_text(
            "".join((folder / f"client.{x}").read_text() for x in ("crt", "key"))
        )
        subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", *LOGIN.values()], check=True)
        (folder / "broker.conf").write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nlog_dest none\n"
            f"listener {self.guarded_port} 127.0.0.1\npassword_file passwords\nrequire_certificate true\n"
            "certfile broker.crt\nkeyfile broker.key\ncafile client.crt\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )
        self._command, self._folder = [program, "-c", "broker.conf"], folder
        self._process = None

    def start(self):
        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        self._process = subprocess.Popen(self._command, cwd=self._folder)
        eventually(listens)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def publish(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        single(topic, text, qos=1, retain=retain, hostname="127.0.0.1", port=self.port)


@pytest.fixture
def broker(needs, tmp_path):
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    broker = Broker(needs(program, "mosquitto"), tmp_path)
    broker.start()
    yield broker
    broker.kill()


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
        client_factory(mqtt, tmp_path)
    (tmp_path / "my.pem").write_text("not a certificate")
    with pytest.raises(InputError, match=r"my\.pem is not a PEM"):
        client_factory(mqtt, tmp_path)
