"""The text of a site file, as editors save it and as people paste it from pages and mail."""

import re
import tomllib
from pathlib import Path
from typing import Any

from isobit.estimator.errors import InputError

_STRING_OR_COMMENT = r'''"""(?:\\.|.)*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*'''
_ODD_SPACE = "[\xa0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]"


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys. A no-break space counts as a space, except inside quotes. Raises InputError."""
    text = _text(path).replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cause = "the file is damaged, or is not text; remove the byte, or save it again as UTF-8"
        raise InputError(f"{path}, line {line}: has a NUL byte: {cause}")
    text = re.sub(
        f"({_STRING_OR_COMMENT})|{_ODD_SPACE}", lambda match: match[1] or " ", text, flags=re.DOTALL
    )
    try:
        given = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; write paths with forward slashes" if "\\" in text else ""
        hint += '; write quotes as plain " marks' if re.search("= *[“”„‘’]", text) else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    _refuse_nul(given, str(path))
    return given


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    if raw[:4].count(0) == 2 and raw.count(0) > len(raw) / 3 and encoding != "utf-16":
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _refuse_nul(value: object, where: str) -> None:
    """One written as an escape is valid TOML, but no file or name can hold it."""
    if isinstance(value, str) and "\0" in value:
        raise InputError(f"{where}: has a NUL byte (\\u0000); remove it")
    for key, item in value.items() if isinstance(value, dict) else ():
        _refuse_nul(item, f"{where}: {key}")
    for item in value if isinstance(value, list) else ():
        _refuse_nul(item, where)
