"""Which worker estimates which site.

Each worker holds a lease: a key that expires unless renewed, listing its sites. All work out the same
owners from the same leases. While they briefly disagree, the store lets only the latest claimant publish.
"""

import asyncio
import logging
import time
from collections import Counter
from contextlib import suppress
from hashlib import sha256
from math import ceil
from typing import NoReturn
from uuid import uuid4

import orjson
from nats.js.errors import NotFoundError
from nats.js.kv import KeyValue

from isobit.service.alerts.zones import rules_digest
from isobit.service.cluster.link import Link
from isobit.service.cluster.store import NatsStore
from isobit.service.errors import Unavailable
from isobit.service.live.progress import Progress
from isobit.service.live.site import LiveSite
from isobit.service.store.base import VERSION

LEASE_SECONDS, _BEAT_SECONDS = 5.0, 1.0
_BUCKET = "isobit_workers"
_MISMATCH = "this worker's site file, --clock or store format differs from that of the other workers"
log = logging.getLogger(__name__)

Leased = dict[str, dict[str, str]]
"""By worker and site: the version of the site that it runs."""


class Leases:
    def __init__(self, link: Link, bucket: KeyValue) -> None:
        self._link, self._bucket = link, bucket

    @classmethod
    async def open(cls, link: Link) -> "Leases":
        bucket = await link.ensure(
            lambda: link.js.key_value(_BUCKET),
            lambda replicas: link.js.create_key_value(bucket=_BUCKET, ttl=LEASE_SECONDS, replicas=replicas),
        )
        return cls(link, bucket)

    async def renew(self, worker: str, versions: dict[str, str]) -> None:
        await self._link.call(lambda: self._bucket.put(worker, orjson.dumps(versions)), 1.5 * _BEAT_SECONDS)

    async def release(self, worker: str) -> None:
        await self._link.call(lambda: self._bucket.delete(worker), _BEAT_SECONDS)

    async def held(self) -> Leased:
        # Not `keys()`, which starts a consumer each time: that stalls while a node is down.
        info = await self._link.call(lambda: self._link.js.stream_info(f"KV_{_BUCKET}", ">"))
        workers = sorted(subject.rpartition(".")[2] for subject in info.state.subjects or ())
        leases = await asyncio.gather(*map(self._lease, workers))
        return {worker: lease for worker, lease in zip(workers, leases, strict=True) if lease}

    async def _lease(self, worker: str) -> dict[str, str]:
        try:
            return dict(orjson.loads((await self._link.call(lambda: self._bucket.get(worker))).value or "{}"))
        except NotFoundError:
            return {}


def spread(candidates: dict[str, list[str]]) -> dict[str, str]:
    """An owner for each site. Rendezvous hashing moves few when the workers change; a cap keeps it even."""
    cap = ceil(len(candidates) / len({worker for workers in candidates.values() for worker in workers}))
    owners, load = {}, Counter[str]()
    for site, workers in sorted(candidates.items()):
        ranks = {w: (max(load[w] + 1, cap), sha256(f"{w}/{site}".encode()).digest()) for w in workers}
        owners[site] = min(workers, key=ranks.__getitem__)
        load[owners[site]] += 1
    return owners


class Worker:
    def __init__(self, store: NatsStore, leases: Leases, sites: dict[str, LiveSite]) -> None:
        self._store, self._leases, self._sites = store, leases, sites
        self._name = f"{time.time_ns()}-{uuid4().hex[:8]}"
        """Sorts by age."""
        self._versions = {
            name: f"{live.site.fingerprint} {live.options.clock} {VERSION} {rules_digest(live.site)}"
            for name, live in sites.items()
        }
        self._stores = {name: live.store for name, live in sites.items()}
        self._roles: dict[str, tuple[str, asyncio.Task[None]]] = {}

    async def beat(self) -> None:
        """Renew the lease, and take up the role that the leases give this worker for each site."""
        await self._leases.renew(self._name, self._versions)
        leased = await self._leases.held() | {self._name: self._versions}
        names = {name for versions in leased.values() for name in versions}
        candidates = {name: await self._candidates(name, leased) for name in names}
        owners = spread(candidates)
        for name in self._sites:
            eligible = self._name in candidates[name]
            await self._take(
                name, "owner" if owners[name] == self._name else "follower" if eligible else "apart"
            )

    async def run(self) -> NoReturn:
        try:
            while True:
                await asyncio.sleep(_BEAT_SECONDS)
                try:
                    if self._store.outage:
                        await self._rejoin()
                    await self.beat()
                except Exception as error:
                    if not self._store.outage:
                        unforeseen = not isinstance(error, Unavailable)
                        log.error("cannot renew this worker's lease: %s", error, exc_info=unforeseen)
                    self._store.outage = str(error) or "this worker has no lease"
        finally:
            for _, task in self._roles.values():
                task.cancel()
            await asyncio.gather(*(task for _, task in self._roles.values()), return_exceptions=True)
            with suppress(Unavailable):
                await self._leases.release(self._name)

    async def _rejoin(self) -> None:
        """Every lease may have expired in the outage: give the others time to come back too."""
        await self._leases.renew(self._name, self._versions)
        self._store.outage = None
        log.info("this worker's lease is renewed")
        await asyncio.sleep(2 * _BEAT_SECONDS)

    async def _candidates(self, site: str, leased: Leased) -> list[str]:
        """Where workers differ, the version last published counts if one runs it, or else the oldest's."""
        versions = {worker: sites[site] for worker, sites in sorted(leased.items()) if site in sites}
        if len(set(versions.values())) == 1:
            return list(versions)
        if site not in self._stores:
            self._stores[site] = await self._store.site(site)
        published = (await Progress.of(self._stores[site])).revision
        chosen = min(versions.values(), key=lambda version: version.split()[0] != published)
        return [worker for worker, version in versions.items() if version == chosen]

    async def _take(self, name: str, role: str) -> None:
        live = self._sites[name]
        if name in self._roles:
            former, task = self._roles[name]
            if role == former and not task.done():
                return
            task.cancel()
            await asyncio.wait([task])
            if not task.cancelled() and task.exception():
                log.error("%s: failed as %s", name, former, exc_info=task.exception())
        live.mismatch = _MISMATCH if role == "apart" else None
        if live.mismatch:
            log.error("%s: %s; it serves nothing for this site meanwhile", name, _MISMATCH)
        else:
            log.info("%s: this worker is now its %s", name, role)
        self._roles[name] = role, asyncio.create_task(live.lead() if role == "owner" else live.follow())
