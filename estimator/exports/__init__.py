"""Estimates as files for other programs."""

from isobit.estimator.exports.formats import FORMATS, Export

__all__ = ["FORMATS", "Export"]
