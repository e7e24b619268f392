"""Webhooks, Apprise and the test command, against receivers on loopback."""

import asyncio
import socket
from base64 import b64encode

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.errors import InputError
from isobit.estimator.settings.alerts import Receiver as Notify
from isobit.service.alerts.channels import open_channel, webhook
from isobit.service.alerts.channels.base import Undelivered
from tests.alerts.receiver import Receiver
from tests.commands import run
from tests.serving import write_site

ALERT = Alert("a1", "too-warm", "Kühl\r\nraum", None, "above", 8, 0.9, "It is warm.", 1e9)


def send(**given):
    asyncio.run(open_channel(Notify(**given), "notify[1]").send("store", ALERT))


@pytest.mark.parametrize("secret", ["whsec_" + b64encode(bytes(range(25))).decode(), "plain words"])
def test_the_reference_library_accepts_the_signature(secret, monkeypatch):
    monkeypatch.setenv("KEY", secret)
    with Receiver().listening() as receiver:
        send(url=receiver.url, secret_from="KEY")
    [(body, headers)] = receiver.requests
    verifier = Webhook(secret if secret.startswith("whsec_") else secret.encode())
    assert verifier.verify(body, headers) == ALERT.to_item() | {"site": "store"}
    with pytest.raises(WebhookVerificationError):
        verifier.verify(body.replace(b"firing", b"resolved"), headers)


def test_a_receiver_that_never_answers_is_given_up_on(monkeypatch):
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(Undelivered, match="no answer"):
        send(url=f"http://127.0.0.1:{mute.getsockname()[1]}/")


def test_apprise_sends_words_and_reports_a_failure(caplog):
    with Receiver().listening() as receiver:
        send(url=receiver.url.replace("http", "json"))
        receiver.answer = lambda message: 500
        with pytest.raises(Undelivered):
            send(url=receiver.url.replace("http", "json"))
    [message] = receiver.messages
    assert message["title"] == "Firing: too-warm, store Kühl raum"
    assert message["message"].startswith("It is warm.")
    assert "secret-path" not in caplog.text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"url_from": "NO_SUCH_VARIABLE"}, "NO_SUCH_VARIABLE is not set"),
        ({"url": "localhost/secret-path"}, "must begin with a scheme"),
        ({"url": "http://localhost:port/secret-path"}, "not a valid URL"),
        ({"url": "htps://localhost/secret-path"}, "nor one that Apprise knows"),
    ],
)
def test_a_bad_address_is_refused_but_not_shown(given, message):
    with pytest.raises(InputError, match=message) as refusal:
        open_channel(Notify(**given), "notify[1]")
    assert "secret-path" not in str(refusal.value)


def test_the_test_command_says_who_got_its_message(tmp_path):
    with Receiver().listening() as up:
        site = write_site(tmp_path, notify=[{"url": Receiver().url}, {"url_from": "HOOK"}])
        code, output, errors = run("notify", site, env={"HOOK": up.url})
    assert (code, output, errors) == (
        1,
        "notify[2]: delivered\n",
        "notify[1]: not delivered: cannot connect\n",
    )
    assert [(message["site"], message["name"]) for message in up.messages] == [("room", "test")]
