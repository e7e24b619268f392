"""The model that a plan is made with. There are no readings to learn from, so its scales are typical ones."""

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters import core
from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.coupled.physical.errors import Errors
from isobit.estimator.site.site import Site


class Prior:
    """Of the deviation from the baseline, in the site's modes. With no physics it has several speeds."""

    def __init__(self, site: Site) -> None:
        self._site, self._dynamics, scales = site, Dynamics(site), site.scales
        self.modes, errors = self._dynamics.modes, Errors(site, self._dynamics)
        if site.settings.has_physics:
            self._variances = tuning.PLACEMENT_PROCESS_VARIANCE * scales.spread**2 * errors.pattern
            self.first = errors.initial_variance * errors.patchy
            return
        levels, areas = slice(len(self.modes.level_areas)), self.modes.level_areas
        scale = site.mesh.areas.sum() / (site.mesh.areas.sum() - errors.pattern[levels].sum())
        self._variances = (tuning.PLACEMENT_PATTERN_SD * scales.spread) ** 2 * scale * errors.pattern
        first = self._variances * max(scales.initial_sd / scales.spread, 1e-3) ** 2
        first[levels] = errors.initial_variance * areas
        self.first = np.diag(first)
        # The level roams farther where `initial` is doubtful, or far from the thresholds.
        thresholds = site.sensors.all_thresholds
        offset = scales.initial - (thresholds.min() + thresholds.max()) / 2 if len(thresholds) else 0.0
        doubt = 4 * offset**2 + max(scales.initial_sd**2 - scales.spread**2, 0)
        level_sd, step_sd = np.multiply(tuning.PLACEMENT_LEVEL_SDS, scales.spread)
        self._variances[levels] = (level_sd**2 + doubt) * areas
        self._rates = (1 + self.modes.eigenvalues / scales.kappa_squared) / tuning.RELAXATION_STEPS
        self._rates[levels] = (1 - step_sd**2 / (level_sd**2 + doubt)) ** -0.5 - 1

    def motion(self, speed: int, step: int, steps: int) -> tuple[Floats, Floats]:
        """The transition and the process noise over so many steps, all in the wind of this one."""
        transition, noise = self._one_step(speed, step)
        whole, added, no_mean = np.eye(len(noise)), np.zeros(noise.shape), np.zeros(len(noise))
        for place in range(steps.bit_length()):
            if steps >> place & 1:
                whole, added = transition @ whole, core.predict(no_mean, added, transition, noise)[1]
            transition, noise = transition @ transition, core.predict(no_mean, noise, transition, noise)[1]
        return whole, (added + added.T) / 2

    def settling_steps(self) -> float:
        """Twice the life of the longest-lived pattern, leaving out levels that never fade."""
        factors = np.abs(np.linalg.eigvals(self._one_step(0, 0)[0]))
        return float(2 / (1 - factors[factors < 1 - 1e-9].max(initial=0)))

    def _one_step(self, speed: int, step: int) -> tuple[Floats, Floats]:
        dynamics, count = self._dynamics, len(self.modes)
        if self._site.settings.has_physics:
            forcing = np.zeros((len(dynamics.parameters), count))
            jacobian = dynamics.jacobian(np.zeros(dynamics.size), np.zeros(count), 0, forcing, step)
            return jacobian[:count, :count].copy(), np.diag(self._variances)
        reach, quickness = tuning.PLACEMENT_LIVELINESS[speed]
        is_level = np.arange(count) < len(self.modes.level_areas)
        factors = 1 / (1 + np.where(is_level, 1, quickness) * self._rates)
        return np.diag(factors), np.diag(self._variances * (1 - factors**2) * np.where(is_level, reach, 1))
