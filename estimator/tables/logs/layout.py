"""The roles of a table's columns, and what is known of the site when they are chosen."""

from dataclasses import dataclass, field
from typing import NamedTuple

from isobit.estimator.arrays import Ints
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables.cells.bits import bit_codes
from isobit.estimator.tables.cells.time_columns import TIME_ROLES
from isobit.estimator.tables.positions import Axes
from isobit.estimator.tables.reader.column import Column
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensors import SensorTable

ROLES = (*TIME_ROLES, "id", "value", "threshold", "arrived")


@dataclass(frozen=True)
class Context:
    sensors: SensorTable
    settings: Settings
    name: str
    """Of the whole log, which may be a folder."""
    is_upload: bool
    table_per_sensor: bool = False
    """Whether some of the log's several tables are named after sensors."""

    @property
    def codes(self) -> dict[str, int]:
        return bit_codes(self.settings.tables.ones, self.settings.tables.zeros)


class Cells(NamedTuple):
    """The cells that may hold a reading each. The columns have an item for each cell."""

    shape: str
    """In words."""
    rows: Ints
    names: Column
    values: Column
    fields: Column | None
    series: Ints | None = None
    """By table row: the same number for rows of the same sensor. None if a row has every sensor."""
    fields_from_file: bool = False


@dataclass(eq=False)
class Layout:
    """It is filled in role by role, and each is sought among the columns that are still free."""

    table: Table
    times: Column
    time_parts: list[Column]
    uses: dict[Column, str]
    """For each column that has a role, in words."""
    threshold: Column | None = None
    arrived: Column | None = None
    ends: list[Column] = field(default_factory=list)
    positions: dict[int | None, Axes] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    cells: Cells = field(init=False)

    @property
    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self.uses]

    def use(self, role: str, *columns: Column | None) -> None:
        self.uses |= {column: role for column in columns if column}
