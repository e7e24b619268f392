"""The `[tables]` section: what settles a table that cannot speak for itself."""

import json
import re
import unicodedata
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from isobit.estimator.settings.section import Section


def plain_word(value: object) -> str:
    """The form in which words and codes are compared: "Open" is "open", and 255.0 is "255"."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold().replace("−", "-")
    return whole[1] if (whole := re.fullmatch(r"\+?(-?\d+)(?:[.,]0{0,20})?", text)) else text


def advice(key: str, choices: Sequence[str]) -> str:
    """For the end of a message: a line of TOML that can be pasted, with its likely values."""
    return f"set [tables] {key} = {' or '.join(map(quoted, choices[:8]))}"


def quoted(text: str) -> str:
    """As a TOML string."""
    return json.dumps(text[:100], ensure_ascii=not text.isprintable())


def _listed(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


def _words(given: object) -> list[str]:
    items = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(item, str | int | float) for item in items):
        raise ValueError('must be a list of words or numbers, such as ["open", 255]')
    return list(map(plain_word, items))


Codes = Annotated[tuple[str, ...], BeforeValidator(_words)]
"""The words or numbers that stand for a bit."""
Name = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


class TableFormat(Section):
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_unit: Literal["s", "ms", "days"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    # logs
    time_column: Name | None = None
    sensor_column: Name | None = None
    value_column: Names = ()
    field: Names = ()
    ones: Codes = ()
    zeros: Codes = ()
    interval_end: Literal["zero", "missing", "ignore"] | None = None
    bad_rows: Literal["skip"] | None = None
    stray_times: Literal["keep"] | None = None
    # sensors and points
    id_column: Name | None = None
    x_column: Name | None = None
    y_column: Name | None = None
    lon_column: Name | None = None
    lat_column: Name | None = None
    threshold_column: Name | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "text".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'{name!r} is not an encoding: use a name such as "cp1250"') from None
        return name

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        if both := set(self.ones) & set(self.zeros):
            raise ValueError(f"{min(both)!r} is in both ones and zeros")
        return self
