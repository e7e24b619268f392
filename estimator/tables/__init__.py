"""Users' tables: sensors, points, readings and time series, all through one reader."""

from isobit.estimator.tables.cells.bits import parse_bit
from isobit.estimator.tables.cells.ids import spreadsheet_text
from isobit.estimator.tables.cells.times import parse_time
from isobit.estimator.tables.log import Log, read_log
from isobit.estimator.tables.log_writer import format_log
from isobit.estimator.tables.points import Points, read_points
from isobit.estimator.tables.sensor_file import read_sensors
from isobit.estimator.tables.sensors import SensorTable
from isobit.estimator.tables.series import read_series

__all__ = [
    "Log",
    "Points",
    "SensorTable",
    "format_log",
    "parse_bit",
    "parse_time",
    "read_log",
    "read_points",
    "read_sensors",
    "read_series",
    "spreadsheet_text",
]
