"""Past snapshots, including those made before the site file was last edited."""

import asyncio
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.geometry.mesh import Mesh
from isobit.estimator.readings import MISSING
from isobit.estimator.site.site import Site
from isobit.estimator.times import iso
from isobit.estimator.tracking.snapshot import STATUSES
from isobit.service import limits
from isobit.service.errors import Damaged, NotFound
from isobit.service.live.broadcast import Publication, snapshot_bytes
from isobit.service.store.base import SiteStore
from isobit.service.store.packing import pack, unpack

_BYTES_AT_ONCE = 4 << 20
_REBUILD = "to have the history computed again, stop the service and move estimates.db away"


@dataclass(frozen=True, eq=False)
class Revision:
    """The mesh and sensors that one version of the site file had, seen from the present site."""

    site: Site
    coordinates: Floats
    triangles: Ints
    ids: list[str]

    @classmethod
    def present(cls, site: Site) -> "Revision":
        return cls(site, site.domain.coordinates, site.mesh.triangles, list(site.sensors.ids))

    @classmethod
    def from_bytes(cls, site: Site, body: bytes) -> "Revision":
        arrays = unpack(body)
        return cls(site, arrays["coordinates"], arrays["triangles"], arrays["ids"].tolist())

    def to_bytes(self) -> bytes:
        return pack({"coordinates": self.coordinates, "triangles": self.triangles, "ids": np.array(self.ids)})

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    def weights(self, xy: Floats) -> csr_array:
        """Interpolation at these points. One that this mesh did not cover takes the nearest node."""
        weights, inside = self._mesh.locate(xy)
        if inside.all():
            return weights
        rows = np.flatnonzero(~inside)
        nearest = KDTree(self._mesh.nodes).query(xy[rows])[1]
        shares = np.ones(len(rows))
        return csr_array(weights + csr_array((shares, (rows, np.asarray(nearest, int))), weights.shape))

    def carried_over(self, publication: Publication) -> Publication:
        """A publication of this revision, on the present mesh and sensor table."""
        old, table = publication.snapshot, self.site.sensors
        rows = np.array([self.rows.get(name, -1) for name in table.ids])
        rows[rows >= len(old.value)] = -1

        def by_node(values: Floats | None) -> Any:
            return None if values is None else self._onto_present @ values

        def by_sensor(values: Floats | Ints | Flags, default: Any) -> Any:
            return np.where(rows >= 0, values[rows], default)

        places = None
        if old.places is not None:
            listed = self.site.domain.projection.to_coordinates(self.site.domain.sensor_xy)
            places = np.where(rows[:, None] >= 0, old.places[rows], listed)
        chances = by_node(old.source_probability)
        if old.source_probability is not None and chances.any():
            chances *= old.source_probability.sum() / chances.sum()
        snapshot = replace(
            old,
            mean=by_node(old.mean),
            sd=by_node(old.sd),
            latent=old.latent
            and old.latent._replace(mean=by_node(old.latent.mean), sd=by_node(old.latent.sd)),
            source_probability=chances,
            value=by_sensor(old.value, MISSING),
            threshold=by_sensor(old.threshold, table.threshold),
            next_threshold=by_sensor(old.next_threshold, table.threshold),
            last_seen=by_sensor(old.last_seen, np.nan),
            status=by_sensor(old.status, STATUSES.index("silent")),
            disagrees=None if old.disagrees is None else by_sensor(old.disagrees, False),
            places=places,
            in_service=None if table.dated is None else table.in_service(old.time),
            outlook=None,
        )
        return Publication(snapshot, publication.revision, by_node(publication.truth), publication.zones)

    @cached_property
    def _mesh(self) -> Mesh:
        if np.array_equal(self.coordinates, self.site.domain.coordinates) and np.array_equal(
            self.triangles, self.site.mesh.triangles
        ):
            return self.site.mesh
        return Mesh(self.site.domain.projection.to_xy(self.coordinates), self.triangles)

    @cached_property
    def _onto_present(self) -> csr_array:
        return self.weights(self.site.mesh.nodes)


def revision_slot(fingerprint: str) -> str:
    return f"revision-{fingerprint}"


class History:
    def __init__(self, site: Site, store: SiteStore, skipped: Callable[[str], None]) -> None:
        """`skipped` is told of each damaged snapshot that is met."""
        self._site, self._store, self._skipped = site, store, skipped
        self.present = Revision.present(site)
        self._revisions = {site.fingerprint: self.present}

    def use(self, site: Site) -> None:
        """Go by an edited sensor table. Its ids begin with the earlier ones, so the revision is the same."""
        self._site, self.present = site, Revision.present(site)
        self._revisions = {site.fingerprint: self.present}

    async def revision(self, fingerprint: str) -> Revision:
        if fingerprint not in self._revisions:
            body = await self._store.slot(revision_slot(fingerprint))
            try:
                self._revisions[fingerprint] = Revision.from_bytes(self._site, body or b"")
            except (ValueError, KeyError):
                raise Damaged(f"the store has lost the mesh of an earlier time; {_REBUILD}") from None
        return self._revisions[fingerprint]

    async def on_present_mesh(self, publication: Publication) -> Publication:
        revision = await self.revision(publication.revision)
        if revision is self.present:
            return publication
        return await asyncio.to_thread(revision.carried_over, publication)

    async def at(self, time: float) -> Publication:
        """As published, on the mesh of its own revision."""
        [body] = await self._store.snapshots([time + 5e-7])
        if body is None:
            raise NotFound(f"there is no estimate at or before {iso(time)}")
        if not (publication := self._decoded(body, time)):
            raise NotFound(f"the estimate of {iso(time)} is damaged in the store; {_REBUILD}")
        return publication

    async def between(self, start: float, end: float, limit: int) -> AsyncIterator[Publication]:
        """At most `limit` publications, spread evenly and ending with the last."""
        span, steps = await self._store.span(), self._site.steps
        if span is None or (start := max(start, span[0])) > (end := min(end, span[1])):
            return
        size = snapshot_bytes(len(self._site.mesh.nodes), len(self._site.sensors))
        first, last = int(steps.containing(np.array(start))), steps.latest(end)
        count = max(0, min(limit, last - first + 1, max(2, limits.SERIES_BYTES // size)))
        times = [steps.time(last - back) for back in np.rint(np.linspace(0, last - first, count))[::-1]]
        if 0 < count < limit and times[-1] < end == span[1]:
            times.append(end)  # It is off the present grid if the step or the midnight has been edited since.
        chunk, previous, revision = min(100, 1 + _BYTES_AT_ONCE // size), start - 1e-6, None
        for offset in range(0, len(times), chunk):
            wanted = times[offset : offset + chunk]
            for time, body in zip(wanted, await self._store.snapshots(wanted), strict=True):
                publication = None if body is None else self._decoded(body, time)
                if publication and publication.snapshot.time > previous:
                    is_whole = count == last - first + 1 < limit
                    if is_whole and revision not in (None, publication.revision):
                        # The last step before such an edit can lie between two of the present ones.
                        [body] = await self._store.snapshots([publication.snapshot.time - 1e-4])
                        if body and (final := self._decoded(body, time)) and final.snapshot.time > previous:
                            yield final
                    previous, revision = publication.snapshot.time, publication.revision
                    yield publication

    def _decoded(self, body: bytes, time: float) -> Publication | None:
        try:
            return Publication.from_bytes(body)
        except ValueError:
            self._skipped(f"skipped the snapshot of {iso(time)}, which is damaged; {_REBUILD}")
            return None
