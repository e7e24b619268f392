"""Users' numbers, as arrays of the right shape or a message that names the argument."""

import numpy as np
from numpy.typing import ArrayLike

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError


def numbers(name: str, given: ArrayLike, dimensions: int, *, gaps: bool = False) -> Floats:
    try:
        array = np.array(given, float, ndmin=dimensions)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, in rows of one length") from None
    if array.ndim > dimensions:
        raise InputError(f"{name} has shape {array.shape}, but may have only {dimensions} dimension(s)")
    if not (np.isfinite(array) | (gaps & np.isnan(array))).all():
        raise InputError(f"{name} must be finite")
    return array


def vector(name: str, given: ArrayLike, size: int) -> Floats:
    """One number stands for all."""
    array = numbers(name, given, 1)
    if len(array) not in (1, size):
        raise InputError(f"{name} has {len(array)} entries, where {size} are needed")
    return np.full(size, array)


def covariance_of(name: str, weight: ArrayLike, size: int) -> Floats:
    """The inverse of a weight, given as a number, a diagonal or a matrix."""
    matrix = numbers(name, weight, 2)
    if len(matrix) == 1:
        matrix = np.diag(vector(name, matrix[0], size))
    if matrix.shape != (size, size):
        raise InputError(f"{name} has shape {matrix.shape}, where {(size, size)} is needed")
    if (
        not np.allclose(matrix, matrix.T, atol=1e-9 * np.abs(matrix).max())
        or np.linalg.eigvalsh(matrix)[0] <= 0
    ):
        raise InputError(f"{name} must be symmetric and positive definite")
    return np.asarray(np.linalg.inv(matrix), float)
