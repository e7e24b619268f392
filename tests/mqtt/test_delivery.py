"""No state is lost between a real Mosquitto and the log, whoever restarts."""

import socket
import socketserver
import threading
import time
import tomllib
from contextlib import ExitStack, contextmanager, suppress

from tests.mqtt.devices import ESPHOME, TASMOTA, ZIGBEE
from tests.nats_cluster import NATS_SERVER, nats_nodes
from tests.service.helpers import exported, get, metric
from tests.serving import eventually, serving, write_site

PLAIN = '[[mqtt.subscribe]]\ntopic = "plant/{id}"\n'


def site_for(port, folder, entries, name="room", count=6, step=0.3, method="fast"):
    mqtt = tomllib.loads(entries)["mqtt"] | {"host": "127.0.0.1", "port": port}
    sensors = {"file": f"{name}.csv", "noise_sd": 0.3, "reports": "change"}
    estimator = {"method": method, "horizon": 3}
    return write_site(folder, name, count, step=step, mqtt=mqtt, sensors=sensors, estimator=estimator)


def values(api):
    return {row["id"]: row["value"] for row in get(api, "/sensors") if row["value"] is not None}


def logged(api):
    return [(row["sensor"], row["value"]) for row in exported(api)]


def problems(service):
    return get(service.root, "/readyz")["problems"]


def subscribed(service, times=1):
    eventually(lambda: service.log().count("MQTT subscribed") >= times)


@contextmanager
def older_broker(port):
    """A port on which Mosquitto refuses MQTT 5, as a broker that speaks only 3.1.1 does."""

    def relay(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def serve(client, *_):
        if b"MQTT\x05" in client.recv(64, socket.MSG_PEEK):
            client.recv(4096)
            client.sendall(b"\x20\x02\x00\x01")
            return
        with socket.create_connection(("127.0.0.1", port)) as broker:
            threading.Thread(target=relay, args=(broker, client), daemon=True).start()
            relay(client, broker)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), serve) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def test_changes_made_while_the_service_is_down_reach_the_log_and_the_estimate(broker, tmp_path):
    with older_broker(broker.port) as older:
        ports = {"new": broker.port, "old": older}
        sites = [site_for(port, tmp_path, PLAIN + TASMOTA, name) for name, port in ports.items()]
        with serving(*sites, "--data", tmp_path / "store") as service:
            apis = list(map(service.site, ports))
            subscribed(service, 2)
            broker.publish_all([(f"plant/s{n}", "OFF") for n in range(3)], retain=True)
            eventually(lambda: all(len(values(api)) == 3 for api in apis))

            service.kill()
            broker.publish("plant/s0", "ON", retain=True)
            broker.publish_all([("plant/s1", "ON"), ("plant/s1", "OFF")])
            broker.publish("plant/s2", "ON", retain=True, qos=0)
            broker.publish("tele/s3/SENSOR", {"Time": time.time() - 3600, "Switch1": "ON"})
            service.start()
            for api in apis:
                eventually(lambda api=api: values(api) == {"s0": 1, "s1": 0, "s2": 1, "s3": 1})
                assert [value for name, value in logged(api) if name == "s1"] == ["0", "1", "0"]
            assert "Traceback" not in service.log()


def test_a_message_that_the_owner_could_not_store_goes_to_the_worker_that_takes_over(broker, needs, tmp_path):
    needs(NATS_SERVER, "nats-server")
    with ExitStack() as stack:
        [node] = stack.enter_context(nats_nodes(tmp_path / "nats"))
        sites = [site_for(broker.port, tmp_path / machine, PLAIN) for machine in "ab"]
        owner = stack.enter_context(serving(sites[0], "--nats", node.url))
        subscribed(owner)
        node.kill()
        broker.publish("plant/s0", "ON")
        eventually(lambda: metric(owner, "isobit_readings_total", site="room", outcome="unavailable"))
        owner.kill()
        broker.publish("plant/s1", "ON", retain=True)
        node.start()
        successor = stack.enter_context(serving(sites[1], "--nats", node.url))
        eventually(lambda: values(successor.api) == {"s0": 1, "s1": 1})
        assert logged(successor.api) == [("s0", "1"), ("s1", "1")]


def test_every_retained_state_arrives_and_a_sensor_with_none_is_named(broker, tmp_path):
    count, entries = 1500, ESPHOME.replace("{node}-{name}", "{node}{name}")
    broker.publish_all([(f"s/binary_sensor/{n}/state", "ON") for n in range(1, count)], retain=True)
    entries = entries.replace("{node}/status", "{node}/{name}/status")
    broker.publish_all([(f"s/{n}/status", "online") for n in range(count)], retain=True)
    with older_broker(broker.port) as older:
        ports = {"new": broker.port, "old": older}
        sites = [site_for(port, tmp_path, entries, name, count, step=2) for name, port in ports.items()]
        with serving(*sites) as service:
            expected = [
                f"{name}: the MQTT broker has given no present state for 1 sensor: s0" for name in ports
            ]
            eventually(lambda: problems(service) == expected)
            for api in map(service.site, ports):
                eventually(lambda api=api: len(set(logged(api))) == count - 1)
            broker.publish("s/binary_sensor/0/state", "OFF")
            eventually(lambda: not problems(service))


def test_shared_topics_cached_repeats_a_sensor_added_live_and_a_dead_broker(broker, tmp_path):
    entry = '[[mqtt.subscribe]]\ntopic = "$share/maps/plant/{id}"\navailability = "plant/{id}/online"'
    broker.publish_all([("plant/s0", "1"), ("plant/s0/online", "true")], retain=True)
    with serving(site_for(broker.port, tmp_path, f"{entry}\n{ZIGBEE}", method="coupled")) as service:
        subscribed(service)
        eventually(lambda: values(service.api) == {"s0": 1})
        broker.publish_all([("plant/s1", "0"), ("plant/s0/online", "false")])
        eventually(lambda: values(service.api) == {"s1": 0})

        state, gone = ("zigbee2mqtt/s2", {"occupancy": True}), ("zigbee2mqtt/s2/availability", "offline")
        broker.publish_all([state, gone, state, ("plant/s1", "1")])
        eventually(lambda: values(service.api) == {"s1": 1})
        assert [value for name, value in logged(service.api) if name == "s2"] == ["1", "unavailable"]

        broker.publish_all([("plant/hall/bar", "2"), ("plant/hall/bar/online", "true")], retain=True)
        service.api.put(
            "/sensors/hall/bar", json={"x": 1, "y": 1, "thresholds": [2, 4, 6]}
        ).raise_for_status()
        eventually(lambda: values(service.api) == {"s1": 1, "hall/bar": 2})
        broker.publish("plant/hall/bar", "3")
        eventually(lambda: values(service.api)["hall/bar"] == 3)

        assert (problems(service), metric(service, "isobit_mqtt_connected", site="room")) == ([], 1)

        broker.kill()
        assert "no connection to the MQTT broker" in eventually(lambda: problems(service))[0]
        assert metric(service, "isobit_mqtt_connected", site="room") == 0
        broker.start()
        eventually(lambda: not problems(service))
