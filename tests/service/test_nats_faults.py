"""The link to a real nats-server that goes silent, sends errors, loses parts of objects, or wants a login."""

import asyncio
import json
import os
import sys
from base64 import b32encode, urlsafe_b64encode
from binascii import crc_hqx
from contextlib import suppress

import nkeys
import pytest

from isobit.estimator.errors import InputError
from isobit.service.cluster.link import connect
from isobit.service.cluster.login import connect_options
from isobit.service.cluster.objects import Objects
from isobit.service.cluster.store import NatsStore
from isobit.service.errors import Unavailable
from isobit.service.options import NatsLogin
from isobit.service.retry import retry
from isobit.service.store.base import NEVER, Record
from tests.certificates import write_certificates
from tests.nats_cluster import NATS_SERVER, nats_nodes
from tests.service.helpers import run_steps
from tests.serving import eventually, serving, write_site

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="signals the server")
LARGE = 3 << 20


@pytest.fixture(autouse=True)
def _server(needs):
    needs(NATS_SERVER, "nats-server")


def test_the_link_leaves_a_silent_node_though_writes_to_it_are_buffered(tmp_path):
    async def check(nodes):
        async with connect(",".join(node.url for node in nodes)) as link:
            silent = next(node for node in nodes if node.clients())
            silent.pause()

            async def write(size):
                with suppress(Unavailable):
                    await link.call(lambda: link.js.publish("anywhere", bytes(size)))

            # More than the sockets hold, and more writes than nats-py queues by default.
            await asyncio.wait_for(asyncio.gather(*map(write, [500_000] * 40 + [10] * 1500)), 30)
            await retry(lambda: link.call(link.js.account_info), 30)
            assert link.client.connected_url.port != silent.port

    with nats_nodes(tmp_path / "a") as one, nats_nodes(tmp_path / "b") as other:
        asyncio.run(check(one + other))


def test_the_link_comes_back_after_the_server_sends_an_error_or_refuses_its_login(tmp_path, caplog):
    async def logged(text):
        await asyncio.to_thread(eventually, lambda: text in caplog.text, 30)

    async def check(node):
        async with connect(node.url.replace("//", "//me:first@")) as link:
            site = await NatsStore(link).site("room")
            # Other errors end the connection, and the server does not always get them out first.
            await link.client._send_command(b"SUB not..valid 99\r\n")
            await link.client._flush_pending()
            await logged("invalid subject")
            assert await retry(site.closed, 30) == NEVER

            node.reconfigure("first", "second")
            await logged("Authorization Violation")
            with pytest.raises(Unavailable):
                await site.closed()
            node.reconfigure("second", "first")
            assert await retry(site.closed, 30) == NEVER

    with nats_nodes(tmp_path, settings="authorization { user: me, password: first }") as [node]:
        asyncio.run(check(node))


@pytest.mark.parametrize("fault", ["killed", "chunks lost"])
def test_an_object_comes_whole_or_not_at_all(nats, fault):
    body = os.urandom(LARGE)

    async def check():
        async with connect(nats.url) as link:
            objects = await Objects.open(link, "bucket")
            await objects.put("checkpoint", body)
            assert await objects.get("checkpoint") == body
            received = link.client.stats["in_bytes"]
            download = asyncio.create_task(objects.get("checkpoint"))
            while link.client.stats["in_bytes"] < received + LARGE // 10:  # noqa: ASYNC110
                await asyncio.sleep(0)
            if fault == "killed":
                nats.kill()
            else:
                await link.js.purge_stream("OBJ_bucket", subject="$O.bucket.C.>")
            with pytest.raises(Unavailable):
                await download

    asyncio.run(check())


def test_a_takeover_and_a_pruning_ask_no_more_of_a_longer_history(tmp_path):
    large = bytes(4000)

    async def check(node):
        async with connect(node.url) as link:
            former, costs = await NatsStore(link).site("room"), []
            for times in range(110), range(110, 220):
                await former.claim()
                await former.publish([(time, large) for time in times], {"checkpoint": large})
                successor, before = await NatsStore(link).site("room"), link.client.stats["in_msgs"]
                await successor.claim()
                await successor.prune(-1, 0)
                costs.append(link.client.stats["in_msgs"] - before)
            assert costs[1] < costs[0] + 10

    with nats_nodes(tmp_path, settings="max_payload: 4096") as [node]:
        asyncio.run(check(node))


def test_owners_leave_no_copies_of_a_large_slot_behind(nats):
    async def check():
        async with connect(nats.url) as link:
            for owner in range(3):
                site = await NatsStore(link).site("room")
                await site.claim()
                for _ in range(2):
                    await site.publish([], {"checkpoint": bytes([owner]) * (1 << 20)})
            await site.claim()
            assert await site.slot("checkpoint") == bytes([2]) * (1 << 20)
            assert sum(info.state.bytes for info in await link.js.streams_info()) < 1.1 * (1 << 20)
            await site.append(Record(1, 1, 1, b"still serving"), NEVER)

    asyncio.run(check())


def _key(role):
    raw = bytes([nkeys.PREFIX_BYTE_SEED | role >> 5, (role & 31) << 3]) + os.urandom(32)
    return nkeys.from_seed(b32encode(raw + crc_hqx(raw, 0).to_bytes(2, "little")).rstrip(b"="))


def _jwt(subject, issuer, **nats):
    def encoded(data):
        return urlsafe_b64encode(data).rstrip(b"=")

    claims = {"sub": subject.public_key.decode(), "iss": issuer.public_key.decode()}
    parts = {"typ": "JWT", "alg": "ed25519-nkey"}, claims | {"nats": nats | {"version": 2}}
    signed = b".".join(encoded(json.dumps(part).encode()) for part in parts)
    return (signed + b"." + encoded(issuer.sign(signed))).decode()


def test_a_worker_logs_in_with_a_credentials_file_and_a_client_certificate(tmp_path):
    write_certificates(tmp_path)
    operator, user = _key(nkeys.PREFIX_BYTE_OPERATOR), _key(nkeys.PREFIX_BYTE_USER)
    system, account = _key(nkeys.PREFIX_BYTE_ACCOUNT), _key(nkeys.PREFIX_BYTE_ACCOUNT)
    unlimited = dict.fromkeys(["subs", "data", "payload"], -1)
    limits = unlimited | dict.fromkeys(["conn", "disk_storage", "streams", "consumer"], -1)
    accounts = {
        system.public_key.decode(): _jwt(system, operator, type="account"),
        account.public_key.decode(): _jwt(account, operator, type="account", limits=limits),
    }
    settings = f"""
        operator: {_jwt(operator, operator, type="operator")}
        system_account: {system.public_key.decode()}
        resolver: MEMORY
        resolver_preload: {json.dumps(accounts)}
        tls {{ cert_file: "{tmp_path}/broker.crt", key_file: "{tmp_path}/broker.key"
               ca_file: "{tmp_path}/client.crt", verify: true }}
    """
    (tmp_path / "user.creds").write_text(
        f"-----BEGIN NATS USER JWT-----\n{_jwt(user, account, type='user', **unlimited)}\n"
        "------END NATS USER JWT------\n\n"
        f"-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n------END USER NKEY SEED------\n",
        newline="\r\n",
    )
    flags = [
        f"--nats-{flag}={tmp_path / file}"
        for flag, file in [("ca", "broker.crt"), ("cert", "client.crt"), ("key", "client.key")]
    ]
    with (
        nats_nodes(tmp_path / "nats", settings=settings) as [node],
        serving(
            *(write_site(tmp_path), "--clock", "data", "--nats", node.url, *flags),
            env={"ISOBIT_NATS_CREDS": str(tmp_path / "user.creds")},
        ) as worker,
    ):
        run_steps(worker.api, range(2))
        assert user.seed.decode() not in worker.log()


def test_a_bare_nkey_seed_logs_in(tmp_path):
    user = _key(nkeys.PREFIX_BYTE_USER)
    (tmp_path / "user.nk").write_bytes(user.seed)

    async def check(node):
        async with connect(node.url, NatsLogin(tmp_path / "user.nk")) as link:
            assert await (await NatsStore(link).site("room")).closed() == NEVER

    settings = f"authorization {{ users: [{{ nkey: {user.public_key.decode()} }}] }}"
    with nats_nodes(tmp_path, settings=settings) as [node]:
        asyncio.run(check(node))


@pytest.mark.parametrize("key", ["credentials", "ca", "certificate"])
def test_a_login_file_that_cannot_be_used_is_named(tmp_path, key):
    login = NatsLogin(**{key: tmp_path / "mine"})
    with pytest.raises(InputError, match="mine: No such file"):
        connect_options(login)
    (tmp_path / "mine").write_bytes(b"\xff something else")
    with pytest.raises(InputError, match="mine is not a"):
        connect_options(login)
