"""Reading a site's whole past from a store, which a service may be using meanwhile."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from isobit.estimator.alerts.alert import Alert
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.readings import Readings
from isobit.estimator.site.edits import with_edits
from isobit.estimator.site.site import Site
from isobit.estimator.wording import listed, shown
from isobit.service.alerts.ledger import Ledger
from isobit.service.errors import Unavailable
from isobit.service.ingest.edit_records import LoggedEdits, edits_from_bytes
from isobit.service.ingest.journal import export
from isobit.service.options import NatsLogin
from isobit.service.store.base import SiteStore, require_nats
from isobit.service.store.sqlite import LOG_FILE, open_sqlite


@dataclass(frozen=True)
class Archive:
    site: Site
    readings: Readings
    arrived: Floats
    closed: float
    """The time of the last closed step."""
    alerts: list[Alert] | None
    """None if the service has had no rules."""


async def read_folder(site: Site, folder: Path) -> Archive:
    """From a copy, so that the store is neither locked nor changed."""
    path = folder / LOG_FILE
    if not path.is_file():
        raise InputError(f"{folder}: not a store: it has no {LOG_FILE}")
    with TemporaryDirectory(prefix="isobit-") as copy:
        try:
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as source:
                source.execute("VACUUM INTO ?", [str(Path(copy, LOG_FILE))])
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be copied to the temporary folder: {error}") from None
        with open_sqlite(Path(copy)) as store:
            if site.name not in (names := await store.names()):
                held = f"; it holds {listed(list(map(shown, names)))}" if names else ""
                raise InputError(f"{folder}: has no readings of {shown(site.name)}{held}")
            return await _read(site, await store.site(site.name))


async def read_cluster(site: Site, url: str, login: NatsLogin) -> Archive:
    require_nats()
    from isobit.service.cluster.link import connect
    from isobit.service.cluster.store import NatsStore

    async with connect(url, login) as link:
        try:
            return await _read(site, await NatsStore(link).site(site.name))
        except Unavailable as error:
            raise InputError(str(error)) from None


async def _read(site: Site, store: SiteStore) -> Archive:
    site = with_edits(site, list((await _edits(store)).values()))[0]
    log, ledger = await export(site, store, -inf, inf, most=inf), Ledger(store)
    await ledger.refresh()
    alerts = await ledger.between(-inf, inf) if ledger.head.rules or ledger.head.count else None
    known = log.readings.sensor < len(site.sensors)
    if not known.any():
        raise InputError(f"the store has no readings from the sensors of {shown(site.name)}")
    return Archive(site, log.readings[known], log.arrived[known], await store.closed(), alerts)


async def _edits(store: SiteStore) -> LoggedEdits:
    """The live edits of the sensor table. A damaged one is passed over, as it is by the service."""
    edits, position = LoggedEdits(), 0
    while records := await store.read(position):
        for record in records:
            with suppress(ValueError):
                edits |= edits_from_bytes(record.body) if record.is_edit else {}
        position = records[-1].position
    return edits
