"""Which coordinate system a site is in, where its file does not say."""

from pathlib import Path

from isobit.estimator.crs import in_degrees
from isobit.estimator.geometry.formats.polygons import read_outline
from isobit.estimator.settings.site_file import Settings
from isobit.estimator.tables import SensorTable, read_sensors
from isobit.estimator.tables.gis import is_layer
from isobit.estimator.tables.gis.points import grid_of
from isobit.estimator.tables.reader.table import Table
from isobit.estimator.tables.sensor_file import parse_sensors


def read_network(
    settings: Settings, folder: Path, table: Table | None = None
) -> tuple[Settings, SensorTable]:
    """The sensors, from their file or `table`, and settings with `[domain] crs` filled in if it can be.

    It is the projected system of the sensors' layer, or else, for sensors in x,y, that of the outline.
    """
    path = folder / settings.sensors.file

    def read(settings: Settings) -> tuple[Settings, SensorTable]:
        return settings, read_sensors(path, settings) if table is None else parse_sensors(table, settings)

    if settings.domain.crs:
        return read(settings)
    if table is None and is_layer(path) and (crs := grid_of(path, "sensors")):
        return read(settings.changed(domain={"crs": crs}))
    _, sensors = read(settings)
    if settings.domain.outline is None or sensors.geographic:
        return settings, sensors
    crs = read_outline(folder / settings.domain.outline).crs()
    return (
        (settings, sensors) if crs is None or in_degrees(crs) else read(settings.changed(domain={"crs": crs}))
    )
