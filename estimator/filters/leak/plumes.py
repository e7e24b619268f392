"""The field that a source of unit rate makes, from each place where one is looked for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.model import ModalModel
from isobit.estimator.filters.coupled.settling import settling_steps
from isobit.estimator.geometry.places import even_places, shares_by_node
from isobit.estimator.physics.transport import Wind
from isobit.estimator.site.site import Site

_PLACES = 450, 1000
"""The least and the most. In between there are three for each sensor."""
_HALVINGS = 3
"""A step is taken in 2³ parts: in one, a plume's front would run ahead of the true one."""


class Motion(NamedTuple):
    """Over one step, modes ← transition @ modes + forcing @ load."""

    transition: Floats
    forcing: Floats


class Plumes:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.model = model = site.shared(ModalModel)
        places = even_places(site.mesh, int(np.clip(3 * len(site.sensors), *_PLACES)))
        self.by_node = shares_by_node(site.mesh, places, model.transport.elements.areas)
        # Cut off sharply, the modes would ring all over the domain. Tapered, they make a small blob.
        taper = np.exp(-2 * (model.modes.eigenvalues / (model.modes.eigenvalues[-1] or 1)) ** 2)
        self.loads = model.modes.at(site.mesh.locate(places)[0]) * taper
        """(places, modes)"""
        self._motion = lru_cache(maxsize=2)(self._integrate)
        self.settled_age = int(np.clip(settling_steps(model), 16, 1024))
        self.strength = float(np.sqrt((self.settled(0) ** 2).sum(axis=1).mean() / site.mesh.areas.sum()))
        """A settled plume's RMS value."""

    def motion(self, step: int) -> Motion:
        return self._motion(self.model.transport.wind(self._site.steps.time(step)))

    def settled(self, step: int) -> Floats:
        """(places, modes): the plumes of sources that have run for long, in this step's wind."""
        motion = _doubled(self.motion(step), self.settled_age.bit_length())
        return np.asarray(self.loads @ motion.forcing.T)

    def diffusion(self, field: Floats) -> Floats:
        """The load by mode that diffusion puts on a nodal field."""
        modes, stiffness = self.model.modes, self.model.transport.elements.stiffness
        return np.asarray(
            -self._site.scales.diffusivity * (modes.spread.T @ (stiffness @ field)) @ modes.coefficients
        )

    def _integrate(self, wind: Wind) -> Motion:
        duration = self._site.settings.step / 2**_HALVINGS
        reduced = self.model.modes.reduce(self.model.transport.operator(wind))
        part = np.linalg.inv(np.eye(len(reduced)) + duration * reduced)
        if wind is not None:
            # The full equation never grows, but its projection can, slightly, at an open inflow.
            part /= max(np.abs(np.linalg.eigvals(part)).max(), 1)
        return _doubled(Motion(part, duration * part), _HALVINGS)


def _doubled(motion: Motion, times: int) -> Motion:
    transition, forcing = motion
    for _ in range(times):
        transition, forcing = transition @ transition, forcing + transition @ forcing
    return Motion(transition, forcing)
