"""Moving a SQLite store into JetStream."""

from collections.abc import Callable
from math import inf
from pathlib import Path

import numpy as np
import orjson

from isobit.estimator.errors import InputError
from isobit.estimator.wording import shown
from isobit.service.cluster.link import connect
from isobit.service.cluster.store import NatsSite, NatsStore
from isobit.service.cluster.worker import Leases
from isobit.service.errors import Unavailable
from isobit.service.live.progress import BEFORE_LEAP, CHECKPOINT, PROGRESS, Progress
from isobit.service.options import NatsLogin
from isobit.service.store.base import ALERT_SLOTS, NEVER, SiteStore
from isobit.service.store.packing import pack, unpack
from isobit.service.store.sqlite import LOG_FILE, SqliteSite, open_sqlite

_MARK, _BEGUN, _DONE = "migration", b"begun", b"done"


async def migrate(
    folder: Path, url: str, progress: Callable[[int, int], None], login: NatsLogin | None = None
) -> list[str]:
    """Copy every site, and return their names. The folder is left as it is."""
    if not (folder / LOG_FILE).is_file():
        raise InputError(f"{folder}: not a store: it has no {LOG_FILE}")
    with open_sqlite(folder, upgrade=False) as source:
        async with connect(url, login) as link:
            try:
                names = await source.names()
                served = {
                    name for sites in (await (await Leases.open(link)).held()).values() for name in sites
                }
                targets = {name: await NatsStore(link).site(name) for name in names}
                marks = {name: await target.slot(_MARK) for name, target in targets.items()}
                for name, target in targets.items():
                    if name in served:
                        raise InputError(f"a worker is serving {shown(name)}: stop the workers first")
                    if not marks[name] and await target.closed() != NEVER:
                        raise InputError(f"{link.where} already holds readings of {shown(name)}")
                left = [name for name in names if marks[name] != _DONE]
                for done, name in enumerate(left):
                    progress(done, len(left))
                    await _copy(await source.site(name), targets[name])
            except Unavailable as error:
                raise InputError(f"{error}: run the command again") from None
    return left


async def check_whole(name: str, store: SiteStore) -> None:
    if await store.slot(_MARK) == _BEGUN:
        raise InputError(f"{name}: `isobit migrate` was interrupted: run it again")


async def _copy(source: SqliteSite, target: NatsSite) -> None:
    await target.claim()
    await target.publish([], {_MARK: _BEGUN})
    await target.erase()
    slots = await source.slots()
    checkpoint = unpack(slots.pop(CHECKPOINT)) if slots.get(CHECKPOINT) else None
    slots.pop(BEFORE_LEAP, None)
    progress, alerts = await Progress.of(source), orjson.loads(slots.get(ALERT_SLOTS) or "{}")
    after, closed, resume_at = 0, NEVER, 0
    rewinds: dict[int, int] = {}
    """Each one's position in the target, by its position in the source."""
    while records := await source.read(after):
        for record in records:
            position = await target.append(record, closed)
            if record.closed < closed:
                rewinds[record.position] = position
            after, closed = record.position, record.closed
            if checkpoint and after <= checkpoint["position"]:
                resume_at = position
    slots[PROGRESS] = progress._replace(rewound=rewinds.get(progress.rewound, 0)).to_bytes()
    if alerts:
        slots[ALERT_SLOTS] = orjson.dumps(alerts | {"rewind": rewinds.get(alerts["rewind"], 0)})
    if checkpoint:
        slots[CHECKPOINT] = pack(checkpoint | {"position": np.array(resume_at)})
    time = -inf
    while history := await source.history(after=time):
        await target.publish(history, {})
        time = history[-1][0]
    await target.publish([], slots | {_MARK: _DONE})
