"""A stack on disk, so that a pass over a long log can be gone through backwards in little memory."""

import os
import pickle
import struct
from collections.abc import Iterator
from tempfile import TemporaryFile
from typing import Generic, Self, TypeVar

Item = TypeVar("Item")
_LENGTH = struct.Struct("<Q")


class Spool(Generic[Item]):
    """The file has no name, so what is unpickled can only be what this process wrote."""

    def __enter__(self) -> Self:
        self._file, self._count = TemporaryFile(prefix="isobit-"), 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __len__(self) -> int:
        return self._count

    def push(self, item: Item) -> None:
        body = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        self._file.write(body + _LENGTH.pack(len(body)))
        self._count += 1

    def pop(self) -> Item:
        self._file.seek(-_LENGTH.size, os.SEEK_END)
        (length,) = _LENGTH.unpack(self._file.read(_LENGTH.size))
        start = self._file.seek(-_LENGTH.size - length, os.SEEK_END)
        item: Item = pickle.loads(self._file.read(length))
        self._file.truncate(self._file.seek(start))
        self._count -= 1
        return item

    def drain(self) -> Iterator[Item]:
        """Last in, first out."""
        while self._count:
            yield self.pop()
