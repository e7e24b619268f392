"""The `[tables]` section: what settles a table that cannot speak for itself."""

from typing import Literal

from estimator.site.section import Section


class TableFormat(Section):
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
