"""Users' tables: sensors, points, readings and time series, all through one reader."""

from estimator.tables.first import *  # noqa: F403
