"""Layers of features from a GIS."""

from isobit.estimator.tables.gis.files import file_of, is_layer, read_layer
from isobit.estimator.tables.gis.layer import Layer, parts_of

__all__ = ["Layer", "file_of", "is_layer", "parts_of", "read_layer"]
