"""The true field and its sensors, together."""

from dataclasses import dataclass

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import Scenario
from isobit.sensor_sim.world.truth import Truth


@dataclass(frozen=True, slots=True)
class Moment:
    step: int
    time: float
    field: Floats
    """The truth on the estimator's nodes."""
    fine_field: Floats
    """On the truth's own mesh. At points it is `world.truth.fine.domain.weights(points) @ fine_field`."""
    readings: Readings
    """What arrives before this step closes."""


class World:
    """The same site, scenario, seed and thresholds always give the same moments."""

    def __init__(self, site: Site, scenario: Scenario, seed: int, first_step: int = 0) -> None:
        self.site, self.first_step = site, first_step
        self.truth = Truth(site, scenario, seed, first_step)
        self.network = Network(site, scenario, seed)
        self._at_spans = self.truth.fine.mesh.locate(site.span_xy, np.inf)[0]
        self._fields = enumerate(self.truth, first_step)
        self.latest: Moment | None = None

    def step(self, thresholds: Floats | None = None) -> Moment:
        """The next moment. To steer the sensors, pass the last snapshot's `next_threshold`."""
        step, field = next(self._fields)
        sensors = self.site.sensors
        span = sensors.nearest_span(np.arange(len(sensors)), self.site.steps.time(step))
        readings = self.network.read(step, (self._at_spans @ field)[span], thresholds)
        coarse = field[: len(self.site.mesh.nodes)]
        self.latest = Moment(step, self.site.steps.time(step), coarse, field, readings)
        return self.latest
