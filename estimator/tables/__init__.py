"""Users' tables: sensors, points, readings and time series, all through one reader."""

from estimator.tables.cells.bits import parse_bit
from estimator.tables.cells.ids import spreadsheet_text
from estimator.tables.cells.times import parse_time
from estimator.tables.log import Log, read_log
from estimator.tables.log_writer import format_log
from estimator.tables.points import Points, read_points
from estimator.tables.sensors import SensorTable, read_sensors
from estimator.tables.series import read_series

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
