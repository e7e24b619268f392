"""A site's bucket in the object store, for bodies too large for a message.

Nothing here starts a consumer, as nats-py's `get` and `list` do. One stalls while a node is down, a listing
grows with the history, and a download that is cut off looks like a short object.
"""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import AsyncIterator
from contextlib import suppress
from hashlib import sha256

from nats.js.errors import NotFoundError
from nats.js.object_store import ObjectStore

from isobit.service.cluster.link import Link
from isobit.service.errors import Unavailable


class Objects:
    def __init__(self, link: Link, name: str, bucket: ObjectStore) -> None:
        self._link, self._bucket = link, bucket
        self._stream, self._prefix = f"OBJ_{name}", f"$O.{name}"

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
        """The whole object, or `Unavailable`."""
        described = await self._link.message(self._stream, self._description(name))
        info = json.loads(described.data) if described else {}
        if not info.get("digest"):
            raise Unavailable(f"NATS no longer holds the object {name}")
        subject, sequence = f"{self._prefix}.C.{info['nuid']}", 0
        chunks: list[bytes] = []
        while len(chunks) < info["chunks"] and (
            chunk := await self._link.message(self._stream, subject, sequence + 1)
        ):
            chunks.append(chunk.data)
            sequence = chunk.sequence
        body = b"".join(chunks)
        if sha256(body).digest() != urlsafe_b64decode(info["digest"].partition("=")[2]):
            raise Unavailable(f"NATS holds only a part of the object {name}")
        return body

    async def delete(self, name: str) -> None:
        with suppress(NotFoundError):
            await self._link.call(lambda: self._bucket.delete(name))
        # Deleting leaves a marker behind, which would pile up for ever.
        await self._link.call(
            lambda: self._link.js.purge_stream(self._stream, subject=self._description(name))
        )

    async def names(self) -> AsyncIterator[str]:
        """Oldest first, and fetched one at a time, so that the caller pays only for those it takes."""
        sequence = 0
        while described := await self._link.message(self._stream, f"{self._prefix}.M.>", sequence + 1):
            sequence = described.sequence
            yield json.loads(described.data)["name"]

    def _description(self, name: str) -> str:
        """The subject of the message that describes an object."""
        return f"{self._prefix}.M.{urlsafe_b64encode(name.encode()).decode()}"
