"""Step 2: one quadratic update of the field, on the pseudo-measurements of step 1."""

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.core import BATCH, condition, project
from isobit.estimator.filters.coupled.step1 import INFORMATION, LIKELIHOOD, PRECISION, fit_sensors


@compiled
def update_field(
    mean: Floats, covariance: Floats, outputs: Floats, readings: Floats, sweeps: int, by_mode: bool
) -> tuple[Floats, Floats, Floats]:
    """x = argmin ½ ‖x − x⁻‖² under (P⁻)⁻¹ + Σᵢ (½ wᵢ (Cᵢ x)² − νᵢ Cᵢ x)

    `outputs` C is (readings, states); the last three arguments are those of `fit_sensors`. Returns the new
    mean and covariance, and each reading's likelihood given those before it.
    """
    likelihood = np.empty(len(readings))
    for start in range(0, len(readings), BATCH):
        expected, cross, spread = project(mean, covariance, outputs[start : start + BATCH])
        fit = fit_sensors(expected, spread, readings[start : start + BATCH], sweeps, by_mode)
        mean, covariance = condition(
            mean, covariance, expected, cross, spread, fit[PRECISION], fit[INFORMATION]
        )
        for i in range(len(expected)):
            likelihood[start + i] = fit[LIKELIHOOD, i]
    return mean, covariance, likelihood
