"""The site's model run with no readings, on the full mesh. The methods estimate the deviation from it."""

from collections import deque

import numpy as np

from isobit.estimator.arrays import Floats, State
from isobit.estimator.physics.transport import Transport
from isobit.estimator.site.site import Site


class Baseline:
    def __init__(self, site: Site, first_guess: Floats | None) -> None:
        self._site, self._transport = site, site.shared(Transport)
        weights = site.sensor_weights
        # A small sparse product is nearly all overhead.
        self._sensor_weights = weights.toarray() if np.prod(weights.shape) <= 15_000 else weights
        self._first_guess = site.scales.initial if first_guess is None else first_guess
        self._moves = site.settings.has_physics or first_guess is not None
        self.fields = deque([np.zeros(len(site.mesh.nodes))], maxlen=site.horizon + 1)
        """Over the window, oldest first. After a restore they go back only as far as that."""
        self.at_sensors = np.zeros((site.horizon + 1, len(site.sensors)))

    @property
    def field(self) -> Floats:
        return self.fields[-1]

    def sensed(self, field: Floats) -> Floats:
        """A nodal field's values at the sensors."""
        return np.asarray(self._sensor_weights.dot(field))

    def begin(self, step: int) -> None:
        self.fields.clear()
        self.fields.append(self._transport.start(self._first_guess, self._site.steps.time(step)))
        self.at_sensors[:] = self.sensed(self.field)

    def advance(self, step: int, row: int, slid: bool) -> None:
        if self._moves:
            time = self._site.steps.time(step)
            self.fields.append(self._transport.step(self.field, time, self._site.settings.step))
            if slid:
                self.at_sensors[:-1] = self.at_sensors[1:]
            self.at_sensors[row] = self.sensed(self.field)

    def skip(self, step: int, steps: int) -> None:
        """To this step, from so many before. The rows at the sensors are stale until they slide out."""
        if self._moves:
            self.fields.append(self._transport.coast(self.field, self._site.steps.time(step), steps))

    def state(self) -> State:
        return {"field": self.field, "at_sensors": self.at_sensors.copy()}

    def restore(self, state: State) -> None:
        self.fields.clear()
        self.fields.append(state["field"])
        self.at_sensors = state["at_sensors"].copy()
