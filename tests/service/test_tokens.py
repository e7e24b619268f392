"""Tokens that are limited to a site, or to some of its sensors."""

import signal
import sys

import httpx
import pytest

from isobit.estimator.errors import InputError
from isobit.service.tokens import Tokens
from tests.forked import serving
from tests.service.helpers import at, bits, exchange, exported, reading
from tests.serving import eventually, write_site

SITE = '[[token]]\nsite = "room"\ntoken_from = "ROOM_KEY"\n'
DEVICE = '[[token]]\nsite = "room"\nsensors = ["s1", "s2"]\ntoken = "device-secret"\n'


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGHUP")
def test_a_limited_token_opens_only_its_own(tmp_path):
    file, env = tmp_path / "tokens.toml", {"ROOM_KEY": "site-secret", "ISOBIT_READ_TOKEN": "read-secret"}
    file.write_text(SITE + DEVICE)
    sites = [write_site(tmp_path, name) for name in ("room", "room2")]
    with (
        serving(*sites, "--clock", "data", "--tokens", file, env=env) as service,
        httpx.Client(base_url=f"{service.url}/v1/sites", trust_env=False) as client,
    ):
        requests = [
            ("POST", "/room/readings", []),
            ("GET", "/room", None),
            ("POST", "/room/advance", {"time": at(-1)}),
            ("GET", "/room/readings", None),
            ("POST", "/room2/readings", []),
            ("GET", "/room2/readings", None),
        ]
        for token, expected in {
            "site-secret": [200, 200, 200, 200, 403, 403],
            "device-secret": [200, 200, 403, 403, 403, 403],
            "read-secret": [401, 200, 401, 200, 401, 200],
            "wrong": [401] * 6,
        }.items():
            replies = [
                client.request(m, route, json=body, headers=bearer(token)) for m, route, body in requests
            ]
            assert [reply.status_code for reply in replies] == expected

        device = bearer("device-secret")
        assert client.delete("/room/sensors/s1", headers=device).status_code == 403
        reply = client.post("/room/readings", json=bits(0), headers=device).json()
        assert reply["accepted"] == 2 and [each["index"] for each in reply["rejected"]] == [0, 3, 4, 5]
        table = f"time,sensor,value\n{at(0)},s0,1\n{at(0)},s1,1\n"
        [refusal] = client.post("/room/readings", content=table, headers=device).json()["rejected"]
        assert refusal == {"index": 2, "reason": "this token may not write as sensor 's0'"}

        with service.ws("/feed", additional_headers=device) as feed:
            assert exchange(feed, bits(1))["accepted"] == 2
            for text, said, accepted in ("[[token", "stay in force", 1), (SITE, "tokens.toml again", 0):
                file.write_text(text)
                service.process.send_signal(signal.SIGHUP)
                eventually(lambda said=said: said in service.log())
                assert exchange(feed, reading(1, "s1"))["accepted"] == accepted
        assert {row["sensor"] for row in exported(service.api)} == {"s1", "s2"}
        assert "secret" not in service.log()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE, "token[1]: the variable ROOM_KEY is not set"),
        (DEVICE.replace('"room"', '"hall"'), "no site called 'hall'"),
        (DEVICE.replace("sensors", "sensor"), "did you mean 'sensors'"),
        (DEVICE.replace('"s1", "s2"', ""), "token[1].sensors"),
        (DEVICE.replace("device-secret", " "), "is blank"),
    ],
)
def test_a_mistake_in_the_file_is_named_and_widens_nothing(tmp_path, text, message):
    (tmp_path / "tokens.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        Tokens(tmp_path / "tokens.toml", ["room"])
    assert message in str(refusal.value) and "secret" not in str(refusal.value)
