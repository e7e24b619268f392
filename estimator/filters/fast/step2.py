"""Step 2 (Problem Ē): the field that best fits the local estimates, in closed form."""

import numpy as np

from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.field_window import FieldWindow
from isobit.estimator.filters.filter import Window


def update_field(
    field: FieldWindow, window: Window, chosen: Ints, values: Floats, variance: Floats, useless: float
) -> Floats:
    """x̂ = x̄ + Cov(x, σ) (I + Ξ K)⁻¹ Ξ (σ̂ − σ̄). The solver keeps its factor while Ξ stays the same.

    `values` σ̂ and `variance` Ξ⁻¹ are (steps, chosen sensors). A variance of `useless` or more is left out.
    """
    solver, expected = field.open(window)
    weight, residual = _weighted(window.bits.sign, expected, chosen, values, variance, useless)
    return field.close(window, solver.dual(weight, residual))


@compiled
def _weighted(
    sign: Floats, expected: Floats, chosen: Ints, values: Floats, variance: Floats, useless: float
) -> tuple[Floats, Floats]:
    """Ξ and Ξ (σ̂ − σ̄), for all the sensors."""
    weight, residual = np.zeros(sign.shape), np.zeros(sign.shape)
    for step in range(len(sign)):
        for column, sensor in enumerate(chosen):
            # Where a bit is missing the local filter only repeats itself, and that is no measurement.
            if sign[step, sensor] and variance[step, column] < useless:
                weight[step, sensor] = 1 / variance[step, column]
                residual[step, sensor] = weight[step, sensor] * (
                    values[step, column] - expected[step, sensor]
                )
    return weight, residual
