"""The `[tables]` section: what settles a table that cannot speak for itself."""

from typing import Literal

from pydantic import field_validator

from isobit.estimator.settings.section import Section


class TableFormat(Section):
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_unit: Literal["s", "ms", "days"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "text".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'{name!r} is not an encoding: use a name such as "cp1250"') from None
        return name
