"""A file's bytes, unpacked within limits, and their text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from isobit.estimator.errors import InputError, TooLarge

FILE_LIMIT = 1 << 30
UPLOAD_LIMIT = 32 << 20
_MOST_PACKED = 500
"""No table of readings packs tighter than this. A bomb packs about twice as tight."""

_WINDOWS_1252 = {0: ""} | {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"} | {b"BZh%d1AY" % n: "bz2" for n in range(1, 10)}
"""By a file's first bytes: the module that opens it. Python may be built without the last two."""
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class NoTable(InputError):
    """It is not the table sought. Among the files of a folder, that is a notice and not an error."""


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes
    limit: int
    """The most bytes that it may unpack to."""

    @classmethod
    def load(cls, given: Path | bytes, name: str = "table") -> "Source":
        name, limit = (name, UPLOAD_LIMIT) if isinstance(given, bytes) else (str(given), FILE_LIMIT)
        if "\0" in name:
            raise InputError(f"{name!r}: a file's name cannot hold a NUL byte")
        try:
            with io.BytesIO(given) if isinstance(given, bytes) else given.open("rb") as file:
                return cls.of(name, _read_within(file, limit, name), limit)
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}") from None

    @classmethod
    def of(cls, name: str, content: bytes, limit: int) -> "Source":
        """From bytes that may be compressed."""
        if content.startswith((*_COMPRESSIONS, b"PK\x03\x04")):
            limit = min(limit, max(UPLOAD_LIMIT, _MOST_PACKED * len(content)))
        for start, module in _COMPRESSIONS.items():
            if content.startswith(start):
                opener = import_module(module).open
                with undamaged(f"{name}: the {module} file is damaged"):
                    return cls(name, _read_within(opener(io.BytesIO(content)), limit, name), limit)
        return cls(name, content, limit)

    def check_cells(self, cells: int) -> None:
        if cells > self.limit // 8:
            raise TooLarge(f"{self.name}: has more than the limit of {self.limit // 8:,} cells")

    def check_parts(self, count: int, parts: str) -> None:
        """Each file of an archive, and each different header, costs as much as a few thousand cells."""
        if count > (most := max(8, self.limit >> 15)):
            raise TooLarge(f"{self.name}: has more than the limit of {most:,} {parts}")

    def text(self, fallback: str | None = None) -> tuple[str, bool]:
        """The text, and whether its code page was guessed. Only what is not Unicode needs the fallback."""
        start = self.content[:64]
        found = [encoding for mark, encoding in _MARKS.items() if start.startswith(mark)]
        odd, even = start[1::2].count(0), start[::2].count(0)
        if not found and abs(odd - even) > len(start) / 4:
            found = ["utf-16-le" if odd > even else "utf-16-be"]
        elif not found and 0 in start:
            self._refuse_binary()
        for encoding in found[:1] or ["utf-8", fallback or "utf-8"]:
            with suppress(UnicodeError):
                # A logger that loses power leaves runs of NUL, and joined files keep their marks.
                return self.content.decode(encoding).replace("\0", "").replace("\ufeff", ""), False
        if found or fallback:
            raise InputError(
                f"{self.name}: not {found[0] if found else fallback} text; check [tables] encoding"
            )
        # Byte by byte, since a UTF-8 file may have been added to on Windows.
        return self.content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252), True

    def _refuse_binary(self) -> None:
        """Text with a stray NUL has no other control characters."""
        rest = self.content.lstrip(b"\0")[:1000]
        if not rest:
            raise NoTable(f"{self.name}: holds only NUL bytes, as a file may after a power cut")
        if re.search(rb"[\x01-\x08\x0e-\x1a]", rest):
            raise NoTable(
                f"{self.name}: not text, nor an xlsx workbook: it has NUL bytes and other binary data"
            )


@contextmanager
def undamaged(message: str) -> Iterator[None]:
    """A damaged archive can raise anything, from any of several layers. This makes it an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(message) from None


def too_large(name: str, limit: int) -> InputError:
    return TooLarge(f"{name}: holds more than the limit of {limit >> 20:,} MB")


def _read_within(file: io.BufferedIOBase, limit: int, name: str) -> bytes:
    blocks, size = [], 0
    while block := file.read(1 << 22):
        blocks.append(block)
        size += len(block)
        if size > limit:
            raise too_large(name, limit)
    return b"".join(blocks)
