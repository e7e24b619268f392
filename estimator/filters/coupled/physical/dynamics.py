"""How the deviation from the baseline moves, in modes, when the true physics differs from the site's.

The state is z = (a, θ, q): the modes' amplitudes, the errors in the physics, and a source's rate. With the
site's operator S, its parts Sₚ, the baseline b and a source's load f, implicit Euler over a time T gives

    (I + T S + T Σ cₚ Sₚ) a⁺ = a + T q f − T Σ cₚ Sₚ b⁺

where cₚ = exp(θₚ) − 1 for the diffusivity and the decay rate, and cₚ = θₚ for the wind's speed and veer.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from isobit.estimator.arrays import Floats
from isobit.estimator.physics.modes import site_modes
from isobit.estimator.physics.transport import Transport, Wind
from isobit.estimator.site.site import Site

_WIDEST_LOG_ERROR, _WIDEST_WIND_ERROR = 5.0, 0.9
"""The wind's error is stepped explicitly, and beyond this would not be stable."""


class Dynamics:
    def __init__(self, site: Site) -> None:
        self._site, self.transport, self.modes = site, site.shared(Transport), site.shared(site_modes)
        elements, decay_time = self.transport.elements, site.settings.field.decay_time
        parts: dict[str, tuple[csr_array, Floats]] = {}
        if diffusivity := site.scales.diffusivity:
            parts["diffusivity"] = diffusivity * elements.stiffness, diffusivity * self.modes.eigenvalues
        if decay_time:
            parts["decay_time"] = (
                csr_array(self.transport.mass / decay_time),
                np.full(len(self.modes), 1 / decay_time),
            )
        self._rates = np.array([rates for _, rates in parts.values()]).reshape(len(parts), len(self.modes))
        self.rates = self._rates.sum(axis=0)
        """How fast each mode fades, by the site's physics."""
        windy = site.drivers.wind is not None
        matrices = [matrix for matrix, _ in parts.values()] + list(elements.derivatives if windy else ())
        self._onto_cells = [csr_array(self.modes.spread.T @ matrix) for matrix in matrices]
        self._slopes = np.array([self.modes.reduce(matrix) for matrix in matrices[len(parts) :]])
        self.parameters = [*parts, *(("wind_speed", "wind_veer") if windy else ())]
        self.amplitudes, self.errors = slice(len(self.modes)), slice(len(self.modes), -1)
        self.size = len(self.modes) + len(self.parameters) + 1
        self._carrier = lru_cache(maxsize=4)(self._carry)

    def forcing(self, baseline: Floats, step: int) -> Floats:
        """(parameters, modes): each Sₚ b."""
        forcing = np.zeros((len(self.parameters), len(self.modes)))
        for row, matrix in enumerate(self._onto_cells):
            forcing[row] = (matrix @ baseline) @ self.modes.coefficients
        if wind := self._wind(step):
            forcing[-2:] = _along_and_across(wind) @ forcing[-2:]
        return forcing

    def move(
        self, means: Floats, loads: Floats, doubted: Floats, forcing: Floats, step: int, steps: int = 1
    ) -> Floats:
        """(hypotheses, size) of states, so many steps on at `step`. Where `doubted` is 0, θ is ignored."""
        duration, errors = steps * self._site.settings.step, self._errors(means) * doubted[:, None]
        amplitudes = means[:, self.amplitudes]
        pushed = amplitudes + duration * (means[:, -1:] * loads - errors @ forcing)
        damping = 1 + duration * (self.rates + errors[:, : len(self._rates)] @ self._rates)
        if wind := self._wind(step):
            for error, slope in zip(errors[:, -2:].T, self._winds(wind), strict=True):
                pushed -= duration * error[:, None] * (amplitudes @ slope.T)
            pushed = pushed @ self._carrier(wind, duration).T
        return np.hstack([pushed / damping, means[:, len(self.modes) :]])

    def jacobian(
        self, moved: Floats, load: Floats, doubted: float, forcing: Floats, step: int, steps: int = 1
    ) -> Floats:
        """(size, size): ∂z⁺/∂z, about the state that `move` gave.

        The deviation's say in ∂a⁺/∂θ is held to the size of the baseline's. An error in the physics cannot
        make a plume out of nothing, and θ would otherwise be bent to keep an unexplained one in place.
        """
        duration, count, logs = steps * self._site.settings.step, len(self.modes), len(self._rates)
        errors, amplitudes = self._errors(moved[None])[0] * doubted, moved[self.amplitudes]
        jacobian = np.eye(self.size)
        rows, own = jacobian[:count], self._rates * amplitudes
        if wind := self._wind(step):
            slopes = self._winds(wind)
            own = np.vstack([own, slopes @ amplitudes])
            rows[:, :count] -= duration * np.tensordot(errors[logs:], slopes, 1)
        share = np.sqrt(np.vecdot(forcing, forcing) / (np.vecdot(own, own) + 1e-200))
        effects = forcing + np.minimum(share, 1)[:, None] * own
        effects[:logs] *= 1 + errors[:logs, None]
        rows[:, self.errors], rows[:, -1] = -duration * doubted * effects.T, duration * load
        if wind:
            rows[:] = self._carrier(wind, duration) @ rows
        rows /= 1 + duration * (self.rates + errors[:logs] @ self._rates)[:, None]
        return jacobian

    def _errors(self, means: Floats) -> Floats:
        errors, logs = means[:, self.errors].copy(), len(self._rates)
        errors[:, :logs] = np.expm1(np.minimum(errors[:, :logs], _WIDEST_LOG_ERROR))
        if errors.shape[1] > logs:
            errors[:, logs:] /= np.maximum(np.hypot(*errors[:, logs:].T) / _WIDEST_WIND_ERROR, 1)[:, None]
        return errors

    def _wind(self, step: int) -> Wind:
        return self.transport.wind(self._site.steps.time(step)) if len(self._slopes) else None

    def _winds(self, wind: tuple[float, ...]) -> Floats:
        return np.tensordot(_along_and_across(wind), self._slopes, 1)

    def _carry(self, wind: Wind, duration: float) -> Floats:
        """(I + T S)⁻¹, less the part that `rates` accounts for."""
        reduced = self.modes.reduce(self.transport.operator(wind))
        transition = np.linalg.inv(np.eye(len(reduced)) + duration * reduced)
        # The full equation never grows, but its projection can, slightly, at an open inflow.
        transition /= max(np.abs(np.linalg.eigvals(transition)).max(), 1)
        return np.asarray((1 + duration * self.rates)[:, None] * transition)


def _along_and_across(wind: tuple[float, ...]) -> Floats:
    east, north = wind
    return np.array([[east, north], [-north, east]])
