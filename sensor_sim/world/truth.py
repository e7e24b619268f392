"""The true field, step after step, on a finer mesh and time step than the estimator's."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site
from isobit.sensor_sim.world.scenario import Leak, Scenario

_SMALL_MESH = 1000
_SUBSTEPS = 10
_WAVES = 32
_SWING, _WAVE_SIZE = 1.5, 0.6
"""In spreads. The thresholds span about four, so the field crosses most of them."""
_WAVE_PERIOD = 120
"""In steps."""


class Truth:
    """Iterating gives the field on `fine.mesh` at the first step, and at each step after it."""

    def __init__(self, site: Site, scenario: Scenario, seed: int, first_step: int = 0) -> None:
        if not site.settings.has_physics and (scenario.leak or scenario.diffusivity_factor != 1):
            raise InputError(f"site {site.name!r} has no physics to differ from: set [field] diffusivity")
        self._scenario, self._seed = scenario, seed
        self._start = site.steps.time(first_step)
        self._initial = site.scales.initial if scenario.initial is None else scenario.initial
        if scenario.diffusivity_factor != 1:
            site = site.changed(field={"diffusivity": scenario.diffusivity_factor * site.scales.diffusivity})
        self.fine = site.refined(2 if len(site.mesh.nodes) < _SMALL_MESH else 1)
        """The site on the truth's mesh, where the estimator's nodes come first."""
        if scenario.leak:
            self._load(scenario.leak, 0)  # a place outside the domain is refused now, not when it starts

    def __iter__(self) -> Iterator[Floats]:
        return self._transported() if self.fine.settings.has_physics else self._drifting()

    def leak_position(self, episode: int = 0) -> Floats:
        """Where the leak is, in the site's coordinates. A random place is uniform over the domain."""
        if (leak := self._scenario.leak) and leak.at:
            return np.array(leak.at, float)
        rng = np.random.default_rng([self._seed, episode, 1])
        corners = self.fine.mesh.nodes[self.fine.mesh.triangles]
        areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
        centre = corners[rng.choice(len(areas), p=areas / areas.sum())].mean(axis=0, keepdims=True)
        return np.ravel(self.fine.domain.projection.to_coordinates(centre))

    def _transported(self) -> Iterator[Floats]:
        transport = Transport(self.fine)
        duration = self.fine.steps.length / _SUBSTEPS
        field = transport.start(self._initial, self._start)
        leak = self._scenario.leak
        episode, load = None, None
        for substep in count():
            if substep % _SUBSTEPS == 0:
                yield field
            if leak and (running := leak.episode((substep + 0.5) * duration)) != episode:
                episode, load = running, None if running is None else self._load(leak, running)
            field = transport.step(field, self._start + (substep + 1) * duration, duration, load)

    def _load(self, leak: Leak, episode: int) -> Floats:
        weights = self.fine.domain.weights(self.leak_position(episode)[None], ["the leak"])
        return np.ravel(leak.rate * weights.toarray())

    def _drifting(self) -> Iterator[Floats]:
        """With no equation to follow: travelling waves of the site's scales, on a level that swings."""
        scales, rng = self.fine.scales, np.random.default_rng([self._seed, 0, 2])
        wavenumbers = rng.normal(0, 2 / scales.correlation_range, (2, _WAVES))
        phases = self.fine.mesh.nodes @ wavenumbers + rng.uniform(0, 2 * np.pi, _WAVES)
        frequencies = rng.normal(0, 2 * np.pi / _WAVE_PERIOD, _WAVES)
        for step in count():
            waves = np.cos(phases + frequencies * step).sum(axis=1) * np.sqrt(2 / _WAVES)
            level = self._initial + _SWING * scales.spread * np.sin(2 * np.pi * step / _WAVE_PERIOD)
            yield level + _WAVE_SIZE * scales.spread * waves
