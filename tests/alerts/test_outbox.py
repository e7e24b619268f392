"""The ledger and the outboxes, on a real store and with real receivers."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace
from math import inf

import pytest

from isobit.estimator.alerts.alert import Alert
from isobit.service.alerts import outbox
from isobit.service.alerts.ledger import Head, Ledger
from isobit.service.store.sqlite import open_sqlite
from tests.alerts.cold_store import TOO_WARM, cold_store
from tests.alerts.receiver import Receiver
from tests.serving import TIMEOUT


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outbox, "FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(outbox, "LAST_RETRY_SECONDS", 0.05)


def spell(zone, name="too-warm"):
    fired = Alert(zone, name, zone, None, "above", 8, 0.9, "", 0.0)
    return [fired, replace(fired, until=1.0)]


def got(receiver):
    return [(message["zone"], message["state"]) for message in receiver.messages]


async def until(check):
    async with asyncio.timeout(TIMEOUT):
        while not check():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@asynccontextmanager
async def delivering(folder, *receivers, changes=()):
    with open_sqlite(folder) as stores:
        store = await stores.site("site")
        await (ledger := Ledger(store)).refresh()
        boxes = outbox.Outboxes(cold_store(TOO_WARM, notify=list(receivers)), store, ledger)
        await boxes.take_over()
        await ledger.record(Head(), list(changes))
        tasks = [asyncio.create_task(box.run(boxes.save)) for box in boxes]
        try:
            yield boxes
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)


def test_the_ledger_keeps_every_change_across_its_pages(tmp_path):
    changes = [alert for number in range(100) for alert in spell(str(number))]

    async def scenario():
        with open_sqlite(tmp_path) as stores:
            store = await stores.site("site")
            writer, reader = Ledger(store), Ledger(store)
            for start, end in (0, 1), (1, 64), (64, 64), (64, 199), (199, 200):
                await writer.record(Head(), changes[start:end])
                await reader.refresh()
                assert list((await reader.changes(start)).values()) == changes[start:end]
                assert len(await reader.between(-inf, inf)) == (end + 1) // 2
            assert await reader.between(1, 2) == changes[1::2]
            assert await reader.between(1.5, 2) == []

    asyncio.run(scenario())


def test_a_refused_message_holds_up_only_its_own_alert(tmp_path):
    async def scenario():
        async with delivering(tmp_path, {"url": receiver.url}, changes=spell("a") + spell("b")) as boxes:
            await until(lambda: len(receiver.attempts) > 5)
            assert got(receiver) == [("b", "firing"), ("b", "resolved")]
            assert list(boxes.problems()) == ["notify[1]: 2 alert messages undelivered: it answered 400"]
            receiver.answer = lambda message: 200
            await until(lambda: not list(boxes.problems()))

    with Receiver().listening() as receiver:
        receiver.answer = lambda message: 400 if message["zone"] == "a" else 200
        asyncio.run(scenario())
    assert got(receiver)[2:] == [("a", "firing"), ("a", "resolved")]


def test_a_corrected_address_gets_the_backlog_and_an_added_one_does_not(tmp_path):
    async def scenario():
        async with delivering(tmp_path, {"url": Receiver().url}, changes=spell("old")) as boxes:
            await until(lambda: list(boxes.problems()))
        receivers = {"url": corrected.url}, {"url": added.url, "alerts": ["too-warm"]}
        async with delivering(
            tmp_path, *receivers, changes=spell("other", "no-data") + spell("new")
        ) as boxes:
            await until(lambda: not any(box.pending for box in boxes))

    with Receiver().listening() as corrected, Receiver().listening() as added:
        asyncio.run(scenario())
    assert [zone for zone, _ in got(corrected)] == ["old", "old", "other", "other", "new", "new"]
    assert got(added) == [("new", "firing"), ("new", "resolved")]
