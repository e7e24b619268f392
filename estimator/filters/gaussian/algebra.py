"""Dense algebra on positive definite matrices, straight from LAPACK: at these sizes wrappers dominate."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from estimator.arrays import Floats


class Operator(Protocol):
    """Anything that multiplies like a matrix."""

    def __matmul__(self, other: Floats, /) -> Floats: ...

    @property
    def T(self) -> "Operator": ...


@dataclass(frozen=True, slots=True, eq=False)
class Diagonal:
    entries: Floats | float

    def __matmul__(self, other: Floats) -> Floats:
        return (self.entries * other.T).T

    @property
    def T(self) -> "Diagonal":
        return self


def sandwich(outer: Operator, symmetric: Floats) -> Floats:
    """A P Aᵀ"""
    return outer @ (outer @ symmetric).T


def cholesky(matrix: Floats) -> Floats:
    """The lower factor. It overwrites its argument."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("a covariance is no longer positive definite")
    return np.asarray(factor)


def inverse(matrix: Floats) -> Floats:
    root, _ = lapack.dtrtri(cholesky(matrix.copy()), lower=1, overwrite_c=1)
    return np.asarray(root.T @ root)


def weighted_factor(covariance: Floats, root_weight: Floats) -> Floats:
    """The lower factor of I + W½ K W½, whose eigenvalues are at least 1 however singular K is."""
    matrix = root_weight[:, None] * covariance
    matrix *= root_weight
    matrix.flat[:: len(matrix) + 1] += 1
    return cholesky(matrix)


def solve_factored(factor: Floats, right: Floats) -> Floats:
    return lapack.dpotrs(factor, right, lower=1)[0] if len(factor) else right
