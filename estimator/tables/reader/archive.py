"""A log that is spread over the files of a folder, or of a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath

from isobit.estimator.errors import InputError
from isobit.estimator.tables.reader.source import Source, too_large

_MAX_FILES = 100_000


def sources(given: Path | bytes, name: str) -> Iterator[Source]:
    """The file itself, or each file inside it, in order of name. Hidden files are passed over."""
    if isinstance(given, Path) and given.is_dir():
        paths = sorted(path for path in given.rglob("*") if _is_listed(path.relative_to(given)))
        files = [path for path in paths if path.is_file()]
        _check_count(len(files), str(given))
        for path in files:
            yield from _members(Source.load(path))
    else:
        yield from _members(Source.load(given, name))


def _members(source: Source) -> Iterator[Source]:
    if not source.content.startswith(b"PK\x03\x04"):
        yield source
        return
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            # Office files are zip archives too.
            if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist()):
                yield source
                return
            members = [m for m in archive.infolist() if not m.is_dir() and _is_listed(PurePath(m.filename))]
            _check_count(len(members), source.name)
            # Each file has a share of the limit, so that packing them again inside gains nothing.
            total = sum(member.file_size for member in members)
            if total > source.limit:
                raise too_large(source.name, source.limit)
            for member in sorted(members, key=lambda member: member.filename):
                share = source.limit * member.file_size // max(total, 1)
                yield Source.of(f"{source.name}/{member.filename}", archive.read(member), share)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = "damaged or locked with a password"
        raise InputError(f"{source.name}: not a readable workbook or zip archive: it is {cause}") from None


def _is_listed(path: PurePath) -> bool:
    return not any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)


def _check_count(files: int, name: str) -> None:
    if not 0 < files <= _MAX_FILES:
        raise InputError(
            f"{name}: has more than the limit of {_MAX_FILES:,} files" if files else f"{name}: is empty"
        )
