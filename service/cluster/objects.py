"""A site's bucket in the object store, for bodies too large for a message."""

import io
from base64 import urlsafe_b64encode
from collections.abc import Callable
from contextlib import suppress

from nats.js.errors import NotFoundError
from nats.js.object_store import ObjectStore

from isobit.service.cluster.link import Link
from isobit.service.errors import Unavailable

_OBJECT_SECONDS, _OBJECT_RATE = 5, 2e6
"""An object's transfer may take this long, plus its size at this many bytes a second."""


class Objects:
    def __init__(self, link: Link, name: str, bucket: ObjectStore) -> None:
        self._link, self._name, self._bucket = link, name, bucket

    @classmethod
    async def open(cls, link: Link, name: str) -> "Objects":
        bucket = await link.ensure(
            lambda: link.js.object_store(name),
            lambda replicas: link.js.create_object_store(name, replicas=replicas),
        )
        return cls(link, name, bucket)

    async def put(self, name: str, body: bytes) -> None:
        await self._link.call(lambda: self._bucket.put(name, body))

    async def get(self, name: str) -> bytes:
        body = io.BytesIO()
        try:
            size = (await self._link.call(lambda: self._bucket.get_info(name))).size or 0
            await self._link.call(lambda: self._bucket.get(name, body), _OBJECT_SECONDS + size / _OBJECT_RATE)
        except NotFoundError:
            raise Unavailable(f"NATS no longer holds the object {name}") from None
        return body.getvalue()

    async def delete(self, name: str) -> None:
        # Deleting leaves a marker behind, which would pile up for ever.
        marker = f"$O.{self._name}.M.{urlsafe_b64encode(name.encode()).decode()}"
        with suppress(NotFoundError):
            await self._link.call(lambda: self._bucket.delete(name))
            await self._link.call(lambda: self._link.js.purge_stream(f"OBJ_{self._name}", subject=marker))

    async def names(self) -> list[str]:
        if (await self._link.call(self._bucket.status)).size:
            with suppress(NotFoundError):
                return [info.name for info in await self._link.call(self._bucket.list, 4 * _OBJECT_SECONDS)]
        return []

    async def sweep(self, is_dead: Callable[[str], bool]) -> None:
        for name in filter(is_dead, await self.names()):
            await self.delete(name)
