"""One suite for both stores."""

import asyncio
import os
from contextlib import asynccontextmanager
from math import inf

import numpy as np
import pytest

from isobit.estimator.errors import InputError
from isobit.service.cluster.link import connect
from isobit.service.cluster.store import NatsStore
from isobit.service.store.base import NEVER, VERSION, Conflict, Deposed, Record
from isobit.service.store.sqlite import open_sqlite

LARGE = 3 << 20


@pytest.fixture(params=["sqlite", "nats"])
def opened(request, tmp_path):
    """Opens the same store each time it is called."""
    url = request.getfixturevalue("nats").url if request.param == "nats" else None

    @asynccontextmanager
    async def open_store():
        if url:
            async with connect(url) as link:
                yield NatsStore(link)
        else:
            with open_sqlite(tmp_path / "store") as store:
                yield store

    return open_store


async def append_all(site, closings, body=b"x"):
    closed, positions = await site.closed(), []
    for time in closings:
        positions.append(await site.append(Record(time, time, time + 5, body), closed))
        closed = time
    return positions


async def read_all(site, after=0, **options):
    records = []
    while more := await site.read(records[-1].position if records else after, **options):
        records += more
    return records


def test_the_log_keeps_order_and_sites_apart_across_a_reopening(opened):
    name, large = "a b.*>'; DROP TABLE log; é", os.urandom(LARGE)

    async def check():
        async with opened() as store:
            site, other = await store.site(name), await store.site(name.replace(" ", "_"))
            assert (await site.closed(), await site.read(0), await site.seek(inf)) == (NEVER, [], 0)
            await append_all(other, [99])
            positions = await append_all(site, [10, 10, 20]) + await append_all(site, [20], large)
            positions += await append_all(site, range(30, 330))
            for stale in NEVER, 20:
                with pytest.raises(Conflict):
                    await site.append(Record(400, 0, 0, b"stale"), stale)
        async with opened() as store:
            site = await store.site(name)
            records = await read_all(site)
            assert [record.position for record in records] == positions == sorted(set(positions))
            assert records[3] == Record(20, 20, 25, large, positions[3])
            assert await site.closed() == 329
            found = [await site.seek(time) for time in (10, 11, 20, 21, 100, inf)]
            assert found == [0, *(positions[n] for n in (1, 1, 3, 73, -1))]
            some = await read_all(site, positions[0], until=positions[200], dated=(220, 300))
            assert [record.closed for record in some] == list(range(215, 227))

    asyncio.run(check())


def test_history_gives_the_last_snapshot_at_or_before_each_time(opened):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([10, 10, 10, 10, 50_000], 80)).astype(float).tolist()
    asked = sorted([0, 1e9, *times[::3], *rng.uniform(0, times[-1], 40)])

    async def check():
        async with opened() as store:
            site = await store.site("room")
            await site.claim()
            assert (await site.span(), await site.snapshots([5]), await site.slot("s")) == (
                None,
                [None],
                None,
            )
            for part in np.split(times, [1, 2, 3, 30, 31, 60]):
                await site.publish([(time, b"%d" % time) for time in part.tolist()], {"s": b"%d" % len(part)})
            expected = [max((t for t in times if t <= time), default=None) for time in asked]
            assert await site.snapshots(asked) == [time and b"%d" % time for time in expected]
            assert (await site.span(), await site.slot("s")) == ((times[0], times[-1]), b"20")

    asyncio.run(check())


def test_a_rewind_is_listed_and_seeking_passes_over_what_it_took_back(opened):
    async def check():
        async with opened() as store:
            site = await store.site("room")
            positions = await append_all(site, [10, 20, 900, 910, 20, 30, 40, 800, 30, 35])
            assert await site.rewinds() == [(positions[4], 20), (positions[8], 30)]
            assert await site.closed() == 35
            found = [await site.seek(time) for time in (10, 20, 21, 30, 31, 850, inf)]
            assert found == [0, *(positions[n] for n in (0, 4, 4, 8, 9, 9))]

    asyncio.run(check())


def test_history_is_thinned_or_cut_only_within_the_span_given(opened):
    async def check():
        async with opened() as store:
            site = await store.site("room")
            await site.claim()
            await site.publish([(time, b"%d" % time) for time in range(0, 200, 10)], {})
            await site.discard(10, 70, keep_every=50)
            await site.discard(70, 120, keep_every=50)
            await site.discard(150, inf)
            await site.publish([(155, b"155")], {})
            kept = dict.fromkeys(map(int, await site.snapshots(range(0, 200, 5))))
            assert list(kept) == [0, 10, 50, 100, 130, 140, 150, 155]

    asyncio.run(check())


def test_pruning_drops_only_what_is_old(opened):
    large = os.urandom(LARGE)

    async def check():
        async with opened() as store:
            site = await store.site("room")
            await site.claim()
            positions = await append_all(site, [10, 20, 30], large)
            await site.publish([(10, large), (20, b"small"), (30, large)], {"checkpoint": large})
            await site.prune(30, positions[1])
            assert [(record.closed, record.body) for record in await read_all(site)] == [(30, large)]
            assert await site.snapshots([29, 30]) == [None, large]
            assert (await site.closed(), await site.slot("checkpoint")) == (30, large)
            if isinstance(store, NatsStore):
                assert sum([info.state.bytes for info in await store.link.js.streams_info()]) < 3.1 * LARGE

    asyncio.run(check())


def test_jetstream_refuses_a_stale_writer_and_a_former_owner(nats):
    async def check():
        async with connect(nats.url) as one, connect(nats.url) as two:
            former, successor = await NatsStore(one).site("room"), await NatsStore(two).site("room")
            await append_all(former, [10])
            await append_all(successor, [10, 10])
            await former.append(Record(10, 0, 0, b"no step has closed"), 10)
            await append_all(successor, [20])
            with pytest.raises(Conflict):
                await former.append(Record(10, 0, 0, b"judged too early"), 10)

            await former.claim()
            await former.publish([(10, b"first")], {"latest": os.urandom(LARGE)})
            await successor.claim()
            await successor.publish([(20, b"new")], {"latest": (new := os.urandom(LARGE))})
            for stale in ([(20, b"old")], {}), ([], {"latest": b"old"}), ([], {"latest": bytes(LARGE)}):
                with pytest.raises(Deposed):
                    await former.publish(*stale)
            assert (await former.snapshots([20]), await former.slot("latest")) == ([b"new"], new)

    asyncio.run(check())


def test_a_call_to_nats_can_always_be_cancelled(nats):
    async def check():
        async with connect(nats.url) as link:
            site = await NatsStore(link).site("room")

            async def poll():
                while True:
                    await site.closed()

            for turns in range(300):
                task = asyncio.create_task(poll())
                for _ in range(turns):
                    await asyncio.sleep(0)
                task.cancel()
                await asyncio.wait([task], timeout=10)
                assert task.cancelled()

    asyncio.run(check())


def test_jetstream_from_a_newer_version_is_refused_without_showing_the_password(nats):
    async def check():
        async with connect(nats.url.replace("//", "//me:secret@")) as link:
            await NatsStore(link).site("room")
            [config] = [info.config for info in await link.js.streams_info() if "_log-" in info.config.name]
            await link.js.update_stream(config, metadata={"isobit_format": str(VERSION + 1)})
            with pytest.raises(InputError, match="newer isobit") as refusal:
                await NatsStore(link).site("room")
            assert "secret" not in str(refusal.value)

    asyncio.run(check())
