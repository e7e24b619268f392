"""∂c/∂t + w · ∇c = λ ∇²c − c/τ + sources, stepped by implicit Euler."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import SuperLU, splu

from isobit.estimator.arrays import Floats
from isobit.estimator.physics.elements import Elements
from isobit.estimator.site.site import Site

Wind = tuple[float, ...] | None
_EXACT_WORK = 1e7
"""`coast` takes every step while nodes × steps stays under this: about a second."""
_FEW_NODES = 200
"""Up to this many, one dense product is quicker than a sparse solve."""


@dataclass(frozen=True, eq=False)
class Propagator:
    """The paper's A = (M + T S)⁻¹ M on the free nodes. It is dense, so it is applied and never formed."""

    mass: csr_array
    factor: SuperLU
    transposed: bool = False

    def __matmul__(self, field: Floats) -> Floats:
        if self.transposed:
            return np.asarray(self.mass @ self.factor.solve(field, "T"))  # type: ignore[call-overload]
        return np.asarray(self.factor.solve(self.mass @ field))

    @property
    def T(self) -> "Propagator":
        return Propagator(self.mass, self.factor, not self.transposed)


class Transport:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.elements = Elements(site.mesh)
        nodes = len(site.mesh.nodes)
        # A lumped mass is the other half of keeping wind-driven fronts free of overshoot.
        self.mass = csr_array(diags_array(self.elements.areas)) if site.drivers.wind else self.elements.mass
        boundaries = list(
            zip(site.settings.boundary, site.domain.boundary_edges, site.drivers.boundaries, strict=True)
        )
        self._values = [(np.unique(edges), series) for b, edges, series in boundaries if b.value is not None]
        self._fluxes = [
            (self.elements.along(edges), flux) for b, edges, flux in boundaries if b.value is None
        ]
        self.is_free = np.ones(nodes, bool)
        for fixed, _ in self._values:
            self.is_free[fixed] = False
        self.free = np.flatnonzero(self.is_free)
        self._free_rows = self.mass[self.free]
        self._free_mass = self._free_rows[:, self.free]
        self._unchanging = all(series.is_constant for series in site.drivers)
        self._affine = lru_cache(maxsize=2)(self._densify)
        self._forcing = lru_cache(maxsize=2)(self._force)
        self._system = lru_cache(maxsize=3 if nodes > 20_000 else site.horizon + 3)(self._factorise)

    def start(self, value: float | Floats, time: float) -> Floats:
        """A nodal field of this value, with the boundary values in place."""
        field = np.full(len(self.is_free), value, float)
        for fixed, series in self._values:
            field[fixed] = series(time)
        return field

    def step(self, field: Floats, time: float, duration: float, load: Floats | None = None) -> Floats:
        """The field at `time`, from the one `duration` before. `load` adds source rates by node."""
        if load is None and self._unchanging and len(field) <= _FEW_NODES:
            matrix, offset = self._affine(duration)
            return np.asarray(matrix.dot(field) + offset)
        _, factor = self._system(duration, self.wind(time))
        held, push = self._forcing(duration, 0.0 if self._unchanging else time)
        right = self._free_rows @ field + push
        if load is not None:
            right += duration * load[self.free]
        stepped = held.copy()
        stepped[self.free] = factor.solve(right)
        return stepped

    def coast(self, field: Floats, time: float, steps: int, legs: int = 1) -> Floats:
        """The field at `time`, from the one `steps` of the site's steps before, however many they are.

        One of several `legs` of a journey takes only its share of the work.
        """
        duration = self._site.settings.step
        effort = max(len(field), 1000) * (1 if self.is_steady else 30)
        strides = min(steps, max(int(_EXACT_WORK / effort / legs), 32 // legs, 1))
        stride = duration * steps / strides if strides < steps else duration
        for left in reversed(range(strides)):
            field = self.step(field, time - left * stride, stride)
        return field

    def propagator(self, time: float) -> Propagator:
        """How the step that ends at `time` carries a difference between two fields."""
        return Propagator(self._free_mass, self._system(self._site.settings.step, self.wind(time))[1])

    def wind(self, time: float) -> Wind:
        series = self._site.drivers.wind
        return tuple(series(time).tolist()) if series else None

    @property
    def is_steady(self) -> bool:
        """Whether every step has the same matrix."""
        return self._site.drivers.wind is None or self._site.drivers.wind.is_constant

    def operator(self, wind: Wind) -> csr_array:
        """S in M ċ + S c = load."""
        diffusivity, decay_time = self._site.scales.diffusivity, self._site.settings.field.decay_time
        if wind is None:
            moving = diffusivity * self.elements.stiffness
        else:
            moving = self.elements.advection_diffusion(np.array(wind), diffusivity)
        return csr_array(moving + self.mass / decay_time if decay_time else moving)

    def _factorise(self, duration: float, wind: Wind) -> tuple[csr_array, SuperLU]:
        system = csr_array(self.mass + duration * self.operator(wind))
        inner = system[self.free][:, self.free].tocsc()
        # The pattern is symmetric and the diagonal strong: this ordering halves the fill.
        return system, splu(inner, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

    def _densify(self, duration: float) -> tuple[Floats, Floats]:
        """A step that never changes, as a matrix and an offset."""
        (_, factor), (held, push) = self._system(duration, self.wind(0.0)), self._force(duration, 0.0)
        matrix = np.zeros(self.mass.shape)
        matrix[self.free], held[self.free] = factor.solve(self._free_rows.toarray()), factor.solve(push)
        return matrix, held

    def _force(self, duration: float, time: float) -> tuple[Floats, Floats]:
        """The boundary values by node, and what they, sources and fluxes add to a step's right side."""
        held, (system, _) = self.start(0.0, time), self._system(duration, self.wind(time))
        load = self._site.source_weights.T @ np.array([rate(time)[0] for rate in self._site.drivers.sources])
        load = sum((lengths * flux(time) for lengths, flux in self._fluxes), load)
        return held, (duration * load - system @ held)[self.free]
