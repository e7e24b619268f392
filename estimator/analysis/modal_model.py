"""The deviation's dynamics in Laplacian modes, at several process-noise levels."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from isobit.estimator.arrays import Floats
from isobit.estimator.filters import core
from isobit.estimator.filters.gaussian.algebra import Diagonal, Operator, as_array, sandwich
from isobit.estimator.physics.modes import laplacian_modes
from isobit.estimator.physics.transport import Transport, Wind
from isobit.estimator.site.site import Site
from isobit.estimator.tuning import RELAXATION_STEPS

_STEP_VARIANCES = np.logspace(-6.5, -0.5, 7)
"""Where the site gives the physics: the process variance per step, as a share of the spread squared."""
_SPEEDS = ((1 / 1024, 1 / 64), (1 / 128, 1 / 8), (1 / 16, 1 / 2), (1 / 3, 1), (1, 1), (4, 2), (16, 4))
"""Where it does not: how fast the level and the pattern move, against a network that reports about hourly.

The pattern slows less than the level. A sensor's lasting biases make it look steadier than it is.
"""
BIAS_PERSISTENCE = 2.7
"""Detail lasts, but each bit is weighed as if its own were fresh. So the sd holds this multiple of it."""
_PATTERN_SD, _LEVEL_SD, _LEVEL_STEP_SD = 0.4, 0.75, 0.15
"""In spreads."""
_MISFIT_SD = 2.0
"""In spreads: how far the field may stray from the physics in the long run."""


@dataclass(frozen=True, slots=True, eq=False)
class Belief:
    """A Gaussian over the modes, and the variance at a point from the modes that were left out."""

    mean: Floats
    covariance: Floats
    unresolved: float

    def packed(self, noise_level: int) -> Floats:
        """One array, with the noise level that goes with it."""
        packed = np.empty((len(self.mean) + 1,) * 2)
        packed[0, 0], packed[0, 1:], packed[1:, 1:] = self.unresolved, self.mean, self.covariance
        packed[1:, 0] = noise_level
        return packed

    @classmethod
    def unpacked(cls, packed: Floats) -> tuple["Belief", int]:
        return cls(packed[0, 1:].copy(), packed[1:, 1:].copy(), float(packed[0, 0])), int(packed[1, 0])


@dataclass(frozen=True, slots=True, eq=False)
class ProcessNoise:
    """x ← factor × x + N(0, variance), by mode. The last entry stands for all the modes left out."""

    factors: Floats
    variances: Floats
    restraint: float = 1.0
    """No factor exceeds this, so that the variance stays bounded however long nothing is heard."""


class ModalModel:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.transport = transport = site.shared(Transport)
        self.modes = laplacian_modes(transport.elements, transport.mass, transport.is_free, site.scales.modes)
        self.outputs = self.modes.at(site.sensor_weights)
        self._area = float(transport.elements.areas.sum())
        self._eigenvalues = np.append(self.modes.eigenvalues, self.modes.eigenvalues[-1])
        self._levels = len(self.modes.level_areas)
        self._carried = lru_cache(maxsize=2 * site.horizon + 4)(self._carry)
        self.has_physics = site.settings.has_physics
        self.noise_levels, self.prior = self._physical() if self.has_physics else self._statistical()
        self.usual_level = 3 if self.has_physics else 4

    def transition(self, noise_level: int, step: int) -> Operator:
        """Into this step. Wind mixes the modes, and makes it a full matrix."""
        wind = self.transport.wind(self._site.steps.time(step))
        own = self.noise_levels[noise_level]
        return Diagonal(own.factors[:-1]) if wind is None else own.restraint * self._carried(wind)

    def predict(self, belief: Belief, noise_level: int, step: int, steps: int = 1) -> Belief:
        """The belief so many steps on, the first of which leads into `step`. Many are crossed by squaring."""
        transition, noise = (
            self.transition(noise_level, step),
            np.diag(self.noise_levels[noise_level].variances[:-1]),
        )
        mean, covariance = belief.mean, belief.covariance
        for place in range(steps.bit_length()):
            if place:
                noise = sandwich(transition, noise) + noise
                transition = transition @ (transition @ np.eye(len(mean)))
            if steps >> place & 1:
                mean, covariance = core.predict(mean, covariance, as_array(transition), noise)
        return Belief(
            mean, (covariance + covariance.T) / 2, self.unresolved(belief.unresolved, noise_level, steps)
        )

    def unresolved(self, variance: float, noise_level: int, steps: int) -> float:
        keep, add = (
            float(self.noise_levels[noise_level].factors[-1]) ** 2,
            float(self.noise_levels[noise_level].variances[-1]),
        )
        return variance * keep**steps + add * (steps if keep == 1 else (1 - keep**steps) / (1 - keep))

    def sd(self, belief: Belief, noise_level: int) -> Floats:
        """By node, with all that the modes cannot hold."""
        beyond = belief.unresolved + BIAS_PERSISTENCE * self._site.scales.detail_sd**2
        # One level above the usual means physics that errs one way at every step, and outruns its noise.
        inflation = 2.5 if self.has_physics and noise_level == self.usual_level + 1 else 1
        return inflation * np.sqrt(self.modes.sd(belief.covariance) ** 2 + beyond * self.transport.is_free)

    def _physical(self) -> tuple[list[ProcessNoise], Belief]:
        scales, step = self._site.scales, self._site.settings.step
        decay = 1 / (self._site.settings.field.decay_time or np.inf)
        factors = 1 / (1 + step * (scales.diffusivity * self._eigenvalues + decay))
        pattern = self._matern(with_levels=True)
        noise_levels = []
        for variance in _STEP_VARIANCES * scales.spread**2:
            restraint = float(np.sqrt(1 - variance / self._long_run_variance(_MISFIT_SD)))
            noise_levels.append(ProcessNoise(np.minimum(factors, restraint), variance * pattern, restraint))
        # A first guess is as likely to be wrong over a whole part as in patches.
        areas = self.transport.elements.areas
        uniform = self.modes.at(csr_array((areas, (self._site.mesh.parts, np.arange(len(areas))))))
        half = max(scales.initial_sd, 1e-3 * scales.noise_sd) ** 2 / 2
        covariance = half * (np.diag(pattern[:-1]) + uniform.T @ uniform)
        return noise_levels, Belief(np.zeros(len(self.modes)), covariance, half * pattern[-1])

    def _statistical(self) -> tuple[list[ProcessNoise], Belief]:
        scales, levels = self._site.scales, slice(self._levels)
        stationary = (_PATTERN_SD * scales.spread) ** 2 * self._matern(with_levels=False)
        level_variance = self._long_run_variance(_LEVEL_SD)
        stationary[levels] = level_variance * self.modes.level_areas
        rates = (1 + self._eigenvalues / scales.kappa_squared) / RELAXATION_STEPS
        rates[levels] = (1 - (_LEVEL_STEP_SD * scales.spread) ** 2 / level_variance) ** -0.5 - 1
        is_level = np.arange(len(rates)) < self._levels
        noise_levels = []
        for level, pattern in _SPEEDS:
            # A quick level roams farther: were it drawn back faster, it could never follow a long excursion.
            factors = 1 / (1 + np.where(is_level, min(level, 1), pattern) * rates)
            noise_levels.append(
                ProcessNoise(factors, stationary * (1 - factors**2) * np.where(is_level, max(level, 1), 1))
            )
        first = stationary * max(scales.initial_sd / scales.spread, 1e-3) ** 2
        first[levels] = max(scales.initial_sd, 1e-3 * scales.spread) ** 2 * self.modes.level_areas
        prior = Belief(np.zeros(len(self.modes)), np.diag(first[:-1]), float(stationary[-1]))
        return noise_levels, prior

    def _long_run_variance(self, spreads: float) -> float:
        """About the baseline. It is wider where `initial` is doubtful, or far from the thresholds."""
        scales, thresholds = self._site.scales, self._site.sensors.all_thresholds
        offset = scales.initial - float(thresholds.min() + thresholds.max()) / 2 if len(thresholds) else 0.0
        return (
            (spreads * scales.spread) ** 2 + 4 * offset**2 + max(scales.initial_sd**2 - scales.spread**2, 0)
        )

    def _matern(self, with_levels: bool) -> Floats:
        """Variances ∝ (κ² + μ)⁻² that give the field a mean variance of 1. The last is a point's share."""
        kappa_squared, levels = self._site.scales.kappa_squared, slice(self._levels)
        variances = (kappa_squared + self._eigenvalues) ** -2
        variances[levels] *= with_levels
        # By Weyl's law the modes left out lie evenly, area / 4π of them to each unit of μ.
        variances[-1] = self._area / (4 * np.pi) / (kappa_squared + self._eigenvalues[-1])
        variances *= self._area / variances.sum()
        variances[-1] /= self._area
        # An islet is no more variable than the mainland.
        variances[levels] = np.minimum(variances[levels], self.modes.level_areas)
        return variances

    def _carry(self, wind: Wind) -> Floats:
        reduced = self.modes.reduce(self.transport.operator(wind))
        transition = np.linalg.inv(np.eye(len(reduced)) + self._site.settings.step * reduced)
        # The full equation never grows, but its projection can, slightly, at an open inflow.
        return np.asarray(transition / max(np.abs(np.linalg.eigvals(transition)).max(), 1))
