"""A log that is spread over the files of a folder, or of a zip or tar archive."""

import io
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple

from isobit.estimator.errors import InputError
from isobit.estimator.tables.reader.source import Source, too_large, undamaged

_OFFICE_FILES = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
"""A workbook is a zip archive too, with one of these."""


class _Member(NamedTuple):
    name: str
    size: int
    read: Callable[[], bytes]


def sources(given: Path | bytes, name: str) -> Iterator[Source]:
    """The file itself, or each file inside it, in order of name. Hidden files are passed over."""
    if not (isinstance(given, Path) and given.is_dir()):
        yield from _unpacked(Source.load(given, name))
        return
    files = sorted(
        path for path in given.rglob("*") if _is_listed(path.relative_to(given)) and path.is_file()
    )
    if not files:
        raise InputError(f"{given}: is an empty folder")
    for path in files:
        yield from _unpacked(Source.load(path))


def _unpacked(source: Source) -> Iterator[Source]:
    with undamaged(f"{source.name}: not a readable workbook or archive: it is damaged, or has a password"):
        if (members := _members(source)) is None:
            yield source
            return
        members = sorted((m for m in members if _is_listed(PurePath(m.name))), key=lambda m: m.name)
        if not (total := sum(member.size for member in members)):
            raise InputError(f"{source.name}: is empty")
        if total > source.limit:
            raise too_large(source.name, source.limit)
        source.check_parts(len(members), "files")
        for name, size, read in members:
            # Each file has a share of the limit, so that packing them again inside gains nothing.
            yield Source.of(f"{source.name}/{name}", read(), source.limit * size // total)


def _members(source: Source) -> list[_Member] | None:
    """None if it is no archive. Nothing is written to disk, and links are passed over."""
    content = io.BytesIO(source.content)
    if source.content.startswith(b"PK\x03\x04"):
        packed = zipfile.ZipFile(content)
        if _OFFICE_FILES & set(packed.namelist()):
            return None
        return [
            _Member(m.filename, m.file_size, partial(packed.read, m))
            for m in packed.infolist()
            if not m.is_dir()
        ]
    if source.content[257:263] not in (b"ustar\0", b"ustar "):
        return None
    with tarfile.open(fileobj=content, mode="r:") as tar:
        return [
            _Member(m.name, m.size, partial(_part, source, m.offset_data, m.size)) for m in tar if m.isfile()
        ]


def _part(source: Source, start: int, size: int) -> bytes:
    return source.content[start : start + size]


def _is_listed(path: PurePath) -> bool:
    return not any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
