"""What the site's equation and its mesh may get wrong, as covariances."""

import math

import numpy as np
from scipy.sparse import csr_array, diags_array

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.filter import Window
from isobit.estimator.site.site import Site


class Errors:
    def __init__(self, site: Site, dynamics: Dynamics) -> None:
        self._site, self._dynamics = site, dynamics
        modes, transport, scales = dynamics.modes, dynamics.transport, site.scales
        areas, stiffness = transport.elements.areas, transport.elements.stiffness
        variances = (scales.kappa_squared + modes.eigenvalues) ** -2
        # By Weyl's law the modes left out lie evenly, area / 4π of them to each unit of μ.
        beyond = areas.sum() / (4 * np.pi) / (scales.kappa_squared + modes.eigenvalues[-1])
        self.pattern = variances * areas.sum() / (variances.sum() + beyond)
        """By mode: a Matérn field of unit variance."""
        self.unresolved = float(beyond / (variances.sum() + beyond))
        """The share of that variance that the modes cannot hold."""
        levels = slice(len(modes.level_areas))
        # An islet is no more variable than the mainland.
        self.pattern[levels] = np.minimum(self.pattern[levels], modes.level_areas)
        uniform = modes.at(csr_array((areas, (site.mesh.parts, np.arange(len(areas))))))
        self.patchy = (np.diag(self.pattern) + uniform.T @ uniform) / 2
        """Of an error of unit variance, as likely to cover a whole part as to come in patches."""
        self.initial_variance = max(scales.initial_sd, 1e-3 * scales.noise_sd) ** 2
        bumps = site.sensor_weights @ diags_array(transport.is_free / stiffness.diagonal()) @ stiffness
        self._bumps = csr_array(bumps)

    def first(self) -> Floats:
        """The state's covariance at the first step."""
        dynamics = self._dynamics
        first = np.zeros((dynamics.size, dynamics.size))
        first[dynamics.amplitudes, dynamics.amplitudes] = self.initial_variance * self.patchy
        first[dynamics.errors, dynamics.errors] = np.diag(
            [tuning.PHYSICS_SD[name] ** 2 for name in dynamics.parameters]
        )
        return first

    def kept(self, variance: float) -> float:
        """The share of the deviation that outlasts a step, so that this process noise stays bounded."""
        return math.sqrt(1 - variance / (tuning.LONG_RUN_MISFIT * self._site.scales.spread) ** 2)

    def process(self, variance: float, steps: int = 1) -> Floats:
        """The process noise over so many steps, for this variance of the field in each."""
        dynamics = self._dynamics
        lasting = (self.kept(variance) / (1 + self._site.settings.step * dynamics.rates)) ** 2
        counted = (1 - lasting**steps) / (1 - lasting)
        noise, sds = np.zeros((dynamics.size, dynamics.size)), np.sqrt(variance * counted)
        noise[dynamics.amplitudes, dynamics.amplitudes] = np.outer(sds, sds) * self.patchy
        np.fill_diagonal(noise[dynamics.errors, dynamics.errors], min(steps * tuning.PHYSICS_WANDER**2, 0.01))
        return noise

    def discretisation(self, window: Window) -> Floats:
        """The variance of the baseline's own error at each sensor: how far its node stands out, and its lag.

        Near a source or a sudden boundary that dwarfs the noise, and smooth modes would swing to explain it.
        """
        change = window.baseline[window.newest] - window.baseline[max(window.newest - 1, 0)]
        if window.displaced:
            change *= (window.places[window.newest] == window.places[max(window.newest - 1, 0)]).all(axis=1)
        return np.asarray((self._bumps @ window.field) ** 2 + (tuning.TIME_STEP_ERROR * change) ** 2)
