"""A JetStream store that the first release wrote. store_v1/nats.zip must never be regenerated.

Its server had `max_payload: 2048`, so the checkpoints and one batch of readings lie in objects.
"""

import asyncio
import json
import shutil
from pathlib import Path

from isobit.service.cluster.link import connect
from isobit.service.cluster.migration import migrate
from isobit.service.cluster.objects import Objects
from isobit.service.cluster.store import NatsStore
from isobit.service.store.base import VERSION
from tests.service.helpers import at, get, run_steps
from tests.serving import Service, serving

HERE = Path(__file__).parent


async def survey(url):
    """The format of each stream, and the names of the objects."""
    async with connect(url) as link:
        streams = {info.config.name: info.config.metadata for info in await link.js.streams_info()}
        [bucket] = [name.removeprefix("OBJ_") for name in streams if name.startswith("OBJ_")]
        formats = sorted(
            int(marks["isobit_format"]) for marks in streams.values() if "isobit_format" in marks
        )
        return formats, {name async for name in (await Objects.open(link, bucket)).names()}


async def claim(url):
    """As the next owner does, which deletes the objects that no slot points at any more."""
    async with connect(url) as link:
        await (await NatsStore(link).site("room")).claim()


def released_part(now, then):
    """A reply without the keys that later releases have added."""
    if isinstance(then, list):
        return [released_part(*pair) for pair in zip(now, then, strict=True)]
    return {key: now[key] for key in then}


def assert_answers(api, file):
    answers = json.loads(file.read_text())
    assert api.get("/readings").text.split() == answers.pop("/readings").split()
    for route, answer in answers.items():
        assert released_part(api.get(route).json(), json.loads(answer)) == json.loads(answer)


def test_a_released_sqlite_store_moves_in_and_is_left_as_it_was(nats, tmp_path):
    folder = shutil.copytree(HERE / "store_v1" / "store", tmp_path / "store")
    files = {file: file.read_bytes() for file in folder.glob("*.db")}
    assert asyncio.run(migrate(folder, nats.url, lambda done, total: None)) == ["room"]
    assert len(files) == 2 and all(file.read_bytes() == body for file, body in files.items())
    with serving(HERE / "store_v1" / "room.toml", "--clock", "data", "--nats", nats.url) as worker:
        assert_answers(worker.api, HERE / "store_v1" / "answers.json")


def test_a_released_nats_store_opens_whole_after_a_kill_in_the_middle_of_its_upgrade(nats, tmp_path):
    nats.kill()
    shutil.unpack_archive(HERE / "store_v1" / "nats.zip", nats.folder)
    nats.start()
    formats, objects = asyncio.run(survey(nats.url))
    assert formats == [1, 1] and {name.split("/")[0] for name in objects} == {"slot", "readings"}

    arguments = HERE / "store_v1" / "room.toml", "--clock", "data", "--nats", nats.url
    dying = Service(*arguments, program=[str(HERE / "dying_isobit.py")]).launch()
    try:
        assert dying.process.wait(120) == 9, dying.log()
    finally:
        dying.close()
    nats.kill()
    nats.start()
    assert asyncio.run(survey(nats.url)) == ([1, VERSION], objects)

    with serving(*arguments) as worker:
        assert_answers(worker.api, nats.folder / "answers.json")
        run_steps(worker.api, [8])
        assert len(get(worker.api, "/series", sensor="s0", to=at(8))["time"]) == 9
    asyncio.run(claim(nats.url))
    formats, kept = asyncio.run(survey(nats.url))
    assert formats == [VERSION, VERSION]
    assert "slot/latest/17/0" in objects - kept and all(name.startswith("slot/") for name in objects - kept)
