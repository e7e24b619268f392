"""The smoothest shapes that a mesh can hold: its Laplacian's first eigenpairs.

They vanish on fixed boundaries and never reach across a wall. A large mesh takes them from a coarse
space and keeps them factored, so nothing dense has a row for each node.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components

from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.physics.elements import Elements
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site

_EXACT_NODES = 700
_COARSE_PER_MODE = 5


@dataclass(frozen=True, eq=False)
class Modes:
    """Φ = spread @ coefficients, with Φᵀ M Φ = I."""

    spread: csr_array
    """(nodes, coarse)"""
    coefficients: Floats
    """(coarse, modes)"""
    samples: Floats
    """(coarse, modes): Φ averaged over each coarse cell."""
    eigenvalues: Floats
    level_areas: Floats
    """The first modes are the levels of the parts that no fixed boundary holds. These are their areas."""

    def __len__(self) -> int:
        return len(self.eigenvalues)

    def at(self, weights: csr_array) -> Floats:
        return np.asarray(weights @ self.spread @ self.coefficients)

    def field(self, amplitudes: Floats) -> Floats:
        return np.asarray(self.spread @ (self.coefficients @ amplitudes))

    def sd(self, covariance: Floats) -> Floats:
        """By node. On a large mesh it is interpolated between the coarse cells."""
        variance = np.einsum("ij,ij->i", self.samples @ covariance, self.samples)
        return np.asarray(self.spread @ np.sqrt(np.maximum(variance, 0)))

    def amplitudes(self, load: Floats) -> Floats:
        """Φᵀ f"""
        return np.asarray((self.spread.T @ load) @ self.coefficients)

    def reduce(self, matrix: csr_array) -> Floats:
        """Φᵀ S Φ"""
        return np.asarray(self.coefficients.T @ (self.spread.T @ matrix @ self.spread @ self.coefficients))


def site_modes(site: Site) -> Modes:
    transport = site.shared(Transport)
    return laplacian_modes(transport.elements, transport.mass, transport.is_free, site.scales.modes)


def laplacian_modes(elements: Elements, mass: csr_array, is_free: Flags, count: int) -> Modes:
    """The level of each floating part, and `count` more modes if the mesh has them."""
    _, part = connected_components(elements.mass, directed=False)
    floating = np.setdiff1d(part, part[~is_free])
    cells = max(_EXACT_NODES, _COARSE_PER_MODE * count)
    if is_free.sum() <= cells:
        members = spread = csr_array(eye_array(len(is_free), format="csr")[:, np.flatnonzero(is_free)])
    else:
        members = _cells(elements, is_free, cells)
        spread = _smoothed(members, elements, is_free)

    stiffness, inertia = ((spread.T @ matrix @ spread).toarray() for matrix in (elements.stiffness, mass))
    size = len(inertia)
    count = min(count + len(floating), size)
    # Inverted and shifted, the problem stays well posed when coarse shapes nearly coincide.
    shift = 1 / elements.areas.sum()
    shifted = stiffness + shift * inertia + np.diag(1e-12 * stiffness.diagonal())
    inverses, vectors = eigh(inertia, shifted, subset_by_index=(size - count, size - 1))
    eigenvalues, coefficients = 1 / inverses[::-1] - shift, (vectors / np.sqrt(inverses))[:, ::-1]

    # The solver mixes the parts' levels, which share the eigenvalue zero: take them one by one.
    areas = np.bincount(part, elements.areas)[floating].astype(float)
    cell_part = part[members.argmax(axis=0)]
    eigenvalues[: len(floating)] = 0
    coefficients[:, : len(floating)] = (cell_part[:, None] == floating) / np.sqrt(areas)
    averages = csr_array(members.T @ spread) / members.sum(axis=0)[:, None]
    return Modes(spread, np.ascontiguousarray(coefficients), averages @ coefficients, eigenvalues, areas)


def _cells(elements: Elements, is_free: Flags, count: int) -> csr_array:
    """(nodes, cells): the free nodes, grouped into the connected pieces of a square grid."""
    side = np.sqrt(elements.areas.sum() / count)
    corner: Ints = ((elements.mesh.nodes - elements.mesh.nodes.min(axis=0)) / side).astype(int)
    square = corner[:, 0] * (corner[:, 1].max() + 1) + corner[:, 1]
    here, there = elements.mass.tocoo().coords
    inside = (square[here] == square[there]) & is_free[here] & is_free[there]
    links = csr_array((np.ones(inside.sum()), (here[inside], there[inside])), shape=elements.mass.shape)
    piece = connected_components(links, directed=False)[1]
    free = np.flatnonzero(is_free)
    cell = np.unique(piece[free], return_inverse=True)[1]
    return csr_array((np.ones(len(free)), (free, cell)), shape=(len(is_free), cell.max() + 1))


def _smoothed(members: csr_array, elements: Elements, is_free: Flags) -> csr_array:
    """The cells' indicators, diffused until they overlap. Away from fixed boundaries they still sum to 1."""
    stiffness = elements.stiffness
    sweep = csr_array(
        diags_array(is_free * 1.0) - diags_array(is_free * 0.7 / stiffness.diagonal()) @ stiffness
    )
    spread, total = members, is_free * 1.0
    for _ in range(int(np.clip(0.4 * members.shape[0] / members.shape[1], 1, 60))):
        spread, total = csr_array(sweep @ spread), sweep @ total
        spread.data[np.abs(spread.data) < 1e-4] = 0
        spread.eliminate_zeros()
    sums = spread.sum(axis=1)
    return csr_array(diags_array(np.divide(total, sums, out=np.zeros_like(sums), where=sums != 0)) @ spread)
