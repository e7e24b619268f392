"""A site's sensor table while it is being served.

Any worker logs an edit, between the readings. The owner meets it there in order, and publishes the list of
all edits in a slot, which the other workers and the next start read.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from uuid import uuid4

from isobit.estimator.errors import InputError, TooLarge
from isobit.estimator.site.edits import Edit, edited, is_in_file, with_edits
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.wording import shown
from isobit.service.errors import NotFound, Unavailable
from isobit.service.ingest.admission import TIME_RANGE
from isobit.service.ingest.edit_records import LoggedEdits, edit_record, edits_from_bytes
from isobit.service.store.base import Conflict, SiteStore

EDITS = "sensor-edits"
"""The store's slot."""
_MOST_EDITS, _WAIT_SECONDS, _ATTEMPTS = 10_000, 10.0, 100
log = logging.getLogger(__name__)


class TooLate(InputError):
    """An edit is dated within the steps that have closed."""


def just_after(closed: float) -> float:
    """The first time that belongs to the open step."""
    return max(round(closed + 1e-6, 6), TIME_RANGE[0])


class LiveSensors:
    def __init__(self, site: Site, store: SiteStore, changed: Callable[[Site], None]) -> None:
        """`changed` is given the site after each change."""
        self.site, self._store, self._changed = site, store, changed
        self.edits: LoggedEdits = {}
        self._adopted = asyncio.Event()
        self._loading, self._editing = asyncio.Lock(), asyncio.Lock()

    async def load(self) -> None:
        """Take up the edits that the owner has published."""
        async with self._loading:
            try:
                edits = edits_from_bytes(await self._store.slot(EDITS) or b"{}")
            except ValueError:
                return  # Damaged: the owner finds them again in its checkpoint or the log.
            if new := list(edits.values())[len(self.edits) :]:
                site, notices = await asyncio.to_thread(with_edits, self.site, new)
                for notice in notices:
                    log.warning("%s: %s", site.name, notice)
                self.adopt(edits, site)

    def adopt(self, edits: LoggedEdits, site: Site) -> None:
        """Serve the site that these edits give, unless more are known already."""
        if len(edits) > len(self.edits):
            self.site, self.edits = site, edits
            self._changed(site)
            self._adopted.set()
            self._adopted = asyncio.Event()

    async def submit(
        self, sensor: str, cells: Mapping[str, str] | None, start: float | None, until: float | None = None
    ) -> tuple[Edit, bool]:
        """Log an edit durably. `start` defaults to the open step.

        Returns:
            The edit, and whether this worker has taken it up. It has not if the owner is far behind.

        Raises:
            InputError: if the edit does not fit the site; `TooLate` if a step has closed since its start.
        """
        async with self._editing:
            await self.load()
            if cells is None and sensor not in self.site.sensors.rows:
                raise NotFound(f"unknown sensor {shown(sensor)}")
            for _attempt in range(_ATTEMPTS):
                closed = await self._store.closed()
                edit = Edit(sensor, just_after(closed) if start is None else round(start, 6), cells, until)
                self._check(edit, closed)
                if await asyncio.to_thread(edited, self.site, edit) is self.site:
                    return edit, True
                if len(self.edits) >= _MOST_EDITS:
                    raise TooLarge(
                        f"this site has had {_MOST_EDITS:,} live edits: "
                        "a sensor that moves often should send its position with each reading"
                    )
                with suppress(Conflict):
                    await self._store.append(edit_record({(key := uuid4().hex): edit}, closed), closed)
                    return edit, await self._wait_for(key)
        raise Unavailable("steps kept closing before the edit could be stored")

    def _check(self, edit: Edit, closed: float) -> None:
        if edit.start <= closed:
            raise TooLate(
                f"from must be after {iso(closed)}, the last closed step, since what is published never "
                "changes; leave it out to start with the open step"
            )
        if edit.until is not None and edit.until <= edit.start:
            raise InputError(f"until must be after from, {iso(edit.start)}")
        if is_in_file(self.site, edit):
            raise InputError(f"the sensor file has a live_edit row from {iso(edit.start)}: change it there")

    async def _wait_for(self, key: str) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(_WAIT_SECONDS):
                while key not in self.edits:
                    await self._adopted.wait()
        return key in self.edits
