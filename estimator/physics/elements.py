"""P1 finite-element matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import skfem
from scipy.sparse import csr_array, diags_array

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Elements:
    mesh: Mesh

    @cached_property
    def mass(self) -> csr_array:
        """∫ u v"""
        return self._assemble(lambda u, v, _: u * v)

    @cached_property
    def stiffness(self) -> csr_array:
        """∫ ∇u · ∇v"""
        return self._assemble(lambda u, v, _: (u.grad * v.grad).sum(axis=0))

    @cached_property
    def areas(self) -> Floats:
        """The area that each node stands for."""
        return np.asarray(self.mass.sum(axis=1))

    def advection_diffusion(self, wind: Floats, diffusivity: float) -> csr_array:
        """∫ (w · ∇u) v + λ ∇u · ∇v, with the least diffusion added on each edge that stops oscillation.

        That is discrete upwinding: no off-diagonal entry stays positive. It adds nothing where
        diffusion already outweighs the wind over one cell.
        """
        east, north = self.derivatives
        galerkin = csr_array(wind[0] * east + wind[1] * north + diffusivity * self.stiffness)
        between = galerkin - diags_array(galerkin.diagonal())
        excess = csr_array(between.maximum(between.T).maximum(0))
        return csr_array(galerkin - excess + diags_array(excess.sum(axis=1)))

    def along(self, edges: Ints) -> Floats:
        """∫ v along the edges: the load of a unit flux through them."""
        lengths = np.linalg.norm(np.diff(self.mesh.nodes[edges], axis=1)[:, 0], axis=1)
        return np.asarray(np.bincount(edges.ravel(), np.repeat(lengths / 2, 2), len(self.mesh.nodes)), float)

    @cached_property
    def derivatives(self) -> tuple[csr_array, csr_array]:
        """∫ (∂u/∂x) v and ∫ (∂u/∂y) v"""
        return self._assemble(lambda u, v, _: u.grad[0] * v), self._assemble(lambda u, v, _: u.grad[1] * v)

    @cached_property
    def _basis(self) -> Any:
        nodes = self.mesh.nodes - self.mesh.nodes.mean(axis=0)
        mesh = skfem.MeshTri(np.ascontiguousarray(nodes.T), np.ascontiguousarray(self.mesh.triangles.T))
        return skfem.Basis(mesh, skfem.ElementTriP1(), intorder=2)

    def _assemble(self, form: Any) -> csr_array:
        return csr_array(skfem.BilinearForm(form).assemble(self._basis))
