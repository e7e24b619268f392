"""Step 2 (Problem Ē): the field that best fits the local estimates, in closed form."""

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.field_window import FieldWindow
from isobit.estimator.filters.filter import Window


def update_field(field: FieldWindow, window: Window, local_values: Floats, weight: Floats) -> Floats:
    """x̂ = x̄ + Cov(x, σ) (I + Ξ K)⁻¹ Ξ (σ̂ − σ̄). The solver keeps its factor while Ξ stays the same."""
    solver, expected = field.open(window)
    return field.close(window, solver.dual(weight, weight * (local_values - expected)))
