"""Dense algebra on positive definite matrices, straight from LAPACK: at these sizes wrappers dominate."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from isobit.estimator.arrays import Floats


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


def cholesky(matrix: Floats) -> Floats:
    """The lower factor. It overwrites its argument."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("a covariance is no longer positive definite")
    return np.asarray(factor)


def solve_factored(factor: Floats, right: Floats) -> Floats:
    """For one vector, two triangular solves are several times quicker than LAPACK's own."""
    if not len(factor):
        return right
    return np.asarray(blas.dtrsv(factor, blas.dtrsv(factor, right, lower=1), lower=1, trans=1))
