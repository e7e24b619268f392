"""A real Mosquitto on loopback, for tests and benchmarks."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress

from paho.mqtt.client import CallbackAPIVersion, Client
from paho.mqtt.publish import multiple

from tests.certificates import write_certificates
from tests.serving import eventually, free_port

MOSQUITTO = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
LOGIN = {"ISOBIT_MQTT_USERNAME": "isobit", "ISOBIT_MQTT_PASSWORD": "open sesame"}


class Broker:
    """`port` is open to all. `guarded_port` wants TLS and a client certificate. A login must be `LOGIN`."""

    def __init__(self, folder, settings=""):
        self.guarded_port, self.port = free_port(), free_port()
        write_certificates(folder)
        subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", *LOGIN.values()], check=True)
        (folder / "broker.conf").write_text(
            f"allow_anonymous true\npassword_file passwords\nuser {getpass.getuser()}\n"
            f"log_dest none\n{settings}\n"
            f"listener {self.guarded_port} 127.0.0.1\nrequire_certificate true\n"
            "certfile broker.crt\nkeyfile broker.key\ncafile client.crt\n"
            f"listener {self.port} 127.0.0.1\n"
        )
        self._folder, self._process = folder, None

    def start(self):
        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        self._process = subprocess.Popen([MOSQUITTO, "-c", "broker.conf"], cwd=self._folder)
        eventually(listens)

    def stop(self):
        """With `persistence true` among its settings, it saves its sessions first."""
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def pause(self):
        self._process.send_signal(signal.SIGSTOP)

    def resume(self):
        self._process.send_signal(signal.SIGCONT)

    def publish(self, topic, payload, retain=False, qos=1):
        self.publish_all([(topic, payload)], retain, qos)

    def publish_all(self, messages, retain=False, qos=1):
        """Pairs of a topic and a payload, which is text or becomes JSON."""
        texts = [(topic, each if isinstance(each, str) else json.dumps(each)) for topic, each in messages]
        multiple([(*text, qos, retain) for text in texts], hostname="127.0.0.1", port=self.port)

    @contextmanager
    def watching(self, topics="#"):
        """A dict that follows the latest payload of each topic, retained ones included."""
        latest, client = {}, Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_message = lambda _client, _data, it: latest.update({it.topic: it.payload.decode()})
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            yield latest
        finally:
            client.disconnect()
            client.loop_stop()


@contextmanager
def mosquitto(folder, settings=""):
    broker = Broker(folder, settings)
    broker.start()
    try:
        yield broker
    finally:
        broker.kill()
