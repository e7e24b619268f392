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
        self._away: dict[int, tuple[Floats, Floats]] | None = None
        """By step of the window: the readings' places and the values there. None while all stay in place."""

    @property
    def field(self) -> Floats:
        return self.fields[-1]

    def sensed(self, field: Floats) -> Floats:
        """A nodal field's values at the sensors."""
        return np.asarray(self._sensor_weights.dot(field))

    def at(self, places: Floats, start: int, newest: int) -> Floats:
        """At (steps, sensors, 2) places, for the window that runs from step `start` to row `newest`."""
        home, known, self._away = self._site.domain.sensor_xy, self._away or {}, {}
        values = self.at_sensors.copy()
        for row, xy in enumerate(places[: newest + 1]):
            if start + row in known and np.array_equal(known[start + row][0], xy):
                values[row] = known[start + row][1]
            elif (away := (xy != home).any(axis=1)).any():
                field = self.fields[max(row - newest - 1, -len(self.fields))]
                values[row, away] = self._site.mesh.locate(xy[away], np.inf)[0] @ field
            self._away[start + row] = xy, values[row]
        return values

    def begin(self, step: int) -> None:
        self._away = None if self._away is None else {}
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
        # A late reading from a moving sensor needs the whole field of its own step.
        earlier = {} if self._away is None else {"earlier": np.array(self.fields)[:-1]}
        return {"field": self.field, "at_sensors": self.at_sensors.copy()} | earlier

    def restore(self, state: State) -> None:
        """The state may be of fewer sensors: those that the table had before it grew."""
        self.fields.clear()
        self.fields.extend([*state.get("earlier", []), state["field"]])
        self._away = {} if "earlier" in state else None
        self.at_sensors = np.tile(self.sensed(self.field), (len(self.at_sensors), 1))
        self.at_sensors[:, : state["at_sensors"].shape[1]] = state["at_sensors"]
