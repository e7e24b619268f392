"""Conditioning by conjugate gradients, for when neither the states nor the readings are few."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.gaussian.solver import Solver


class MatrixFree(Solver):
    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        root = np.sqrt(np.where(weight > 1e-12 * weight.max(), weight, 0))
        unweighted = np.where(root == 0, residual, 0)
        right = np.divide(residual, root, out=np.zeros_like(root), where=root > 0) - root * self._spread(
            unweighted
        )

        def apply(vector: Floats) -> Floats:
            return vector + (root * self._spread(root * vector.reshape(root.shape))).ravel()

        system = LinearOperator((root.size, root.size), apply, dtype=np.float64)
        solution, _ = cg(system, right.ravel(), rtol=1e-9, maxiter=2000)
        dual = unweighted + root * solution.reshape(root.shape)
        return dual, self._spread(dual)

    def _spread(self, dual: Floats) -> Floats:
        """K α"""
        return self.chain.observe(self.chain.run(np.zeros(self.chain.states), dual)) if dual.any() else dual
