"""`coupled` over a moving horizon: each step is filtered once, and again from where a late reading falls."""

from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats, State, nest, unnest
from isobit.estimator.filters.coupled.observations import Observations, nothing, observed, stacked, unstacked
from isobit.estimator.filters.coupled.released import from_release
from isobit.estimator.filters.coupled.stage import Stage, Stages
from isobit.estimator.filters.filter import Estimate, Window
from isobit.estimator.site.site import Site

_KEPT_STAGES, _KEPT_IF_LARGE, _LARGE = 16, 4, 500
"""To save memory, a long window or a network of so many sensors keeps only some stages to go back to."""
_IMPOSSIBLE_SDS = 3


class Row(NamedTuple):
    readings: Observations
    inputs: State


class Coupled:
    def __init__(self, site: Site) -> None:
        self._site, self._stages = site, site.shared(Stages)
        self._model = self._stages.model
        self._arrival = self._stages.first
        """All that was known before the rows: their arrival cost."""
        self._rows: list[Row] = []
        """The window's steps, and any before it back to a kept stage."""
        self._spacing = site.horizon // (_KEPT_IF_LARGE if len(site.sensors) > _LARGE else _KEPT_STAGES) + 1
        self._known: dict[int, Stage] = {}
        """By step."""
        self._last: Window | None = None

    @property
    def newest(self) -> tuple[Stage, State]:
        """The last step's stage and inputs."""
        return self._stage(len(self._rows) - 1), self._rows[-1].inputs

    def update(self, window: Window) -> Estimate:
        inputs, step = self._model.inputs(window), window.start + window.newest
        if not self._rows:  # a state of the first release has none
            self._rows = [Row(nothing(earlier), inputs) for earlier in range(window.start, step)]
        self._rows.append(Row(observed(window, window.newest), inputs))
        before = len(self._rows) - 1 - window.newest
        for row in self._changed_rows(window):
            readings, old = observed(window, row), self._rows[before + row]
            if not _same(readings, old.readings):
                self._rows[before + row] = Row(readings, old.inputs)
                self._known = {step: stage for step, stage in self._known.items() if step < readings.step}
        self._last, stage = window, self._stage(len(self._rows) - 1)
        if (step - 1) % self._spacing:
            self._known.pop(step - 1, None)
        if before and window.start - 1 in self._known:
            self._arrival, self._rows = self._known[window.start - 1], self._rows[before:]
            self._known = {step: each for step, each in self._known.items() if step >= window.start}
        return self._estimate(stage, window)

    def oldest(self) -> Floats:
        assert self._last is not None
        belief = self.newest[0].belief
        for row in reversed(range(len(self._rows) - 1 - self._last.newest, len(self._rows) - 1)):
            belief = self._model.smoothed(self._stage(row).belief, belief, self._rows[row + 1].inputs)
        if self._site.settings.has_physics:
            return self._model.field(belief, 0 * self._last.field).mean
        latent = self._model.field(belief, self._last.field)
        return latent.warp.moments(latent.mean, latent.sd)[0] - self._last.field

    def skip(self, start: int, steps: int) -> None:
        assert self._last is not None
        # The forecast runs from the window's end. Its rows hold nothing, so they can move on with it.
        belief = self._model.forecast(self.newest[0].belief, start + steps - 1, self._last.field)[0]
        rows = self._rows[-1 - self._last.newest :]
        self._arrival, self._known, self._last = self.newest[0]._replace(belief=belief), {}, None
        self._rows = [Row(nothing(row.readings.step + steps), row.inputs) for row in rows]

    def state(self) -> State:
        state = nest("arrival", self._stages.save(self._arrival))
        state |= nest("readings", stacked([row.readings for row in self._rows]))
        for name in self._rows[0].inputs if self._rows else ():
            own = [row.inputs[name] for row in self._rows]
            # Rows from before a sensor was added are shorter.
            state[f"inputs.{name}"] = np.array([np.resize(each, own[-1].shape) for each in own])
        return state

    def restore(self, state: State) -> None:
        try:
            if "released.heard" in state:
                arrival, rows = from_release(self._site, self._stages, unnest("released", state)), []
            else:
                arrival, inputs = self._stages.load(unnest("arrival", state)), unnest("inputs", state)
                rows = [
                    Row(readings, {name: values[row] for name, values in inputs.items()})
                    for row, readings in enumerate(unstacked(unnest("readings", state)))
                ]
            self._model.field(arrival.belief, np.zeros(len(self._site.mesh.nodes)))
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            raise ValueError("this state does not fit the site") from None
        self._arrival, self._rows, self._known, self._last = arrival, rows, {}, None

    def _changed_rows(self, window: Window) -> list[int]:
        """The earlier rows that may differ from the last window's."""
        last, rows = self._last, slice(window.newest)
        if last is None:
            return list(range(window.newest))
        before = slice(window.slid, window.newest + window.slid)
        changed = (window.low[rows] != last.low[before]) | (window.high[rows] != last.high[before])
        if window.displaced or last.displaced:
            changed |= (window.places[rows] != last.places[before]).any(axis=2)
        return np.flatnonzero(changed.any(axis=1)).tolist()

    def _stage(self, row: int) -> Stage:
        first, since = self._rows[0].readings.step, row
        while since >= 0 and first + since not in self._known:
            since -= 1
        stage = self._known[first + since] if since >= 0 else self._arrival
        for later in range(since + 1, row + 1):
            stage = self._stages.next(stage, *self._rows[later])
            if (first + later) % self._spacing == 0 or later == len(self._rows) - 1:
                self._known[first + later] = stage
        return stage

    def _estimate(self, stage: Stage, window: Window) -> Estimate:
        latent = self._stages.field(stage.belief, stage.events, window.field)
        mean, sd = latent.warp.moments(latent.mean, latent.sd)
        outlook = nest("belief", self._model.save(stage.belief, whole=False))
        return Estimate(
            deviation=mean - window.field,
            sd=sd,
            contradicted=self._impossible(window, mean, sd) if window.bits.bounded else None,
            suspect=stage.watch.suspect > 0,
            disagrees=stage.watch.disagrees > 0,
            at_sensors=self._stages.even_bets(stage, latent),
            outlook=outlook | {"events": stage.events, "baseline": window.field},
            latent=latent.unless_normal(),
            **self._model.findings(stage.belief)._asdict(),
        )

    def _impossible(self, window: Window, mean: Floats, sd: Floats) -> Flags:
        """Bits of a bounded family that the field, having heard them, still rules out."""
        bits, weights = window.bits[window.newest], self._site.sensor_weights
        impossible = np.zeros(window.low.shape, bool)
        beyond = (
            bits.violation(weights @ mean) * bits.noise.sd
            > _IMPOSSIBLE_SDS * (weights @ sd) + 1e-3 * bits.noise.sd
        )
        impossible[window.newest] = beyond & (
            window.places[window.newest] == self._site.domain.sensor_xy
        ).all(axis=1)
        return impossible


def _same(one: Observations, other: Observations) -> bool:
    return all(
        map(
            np.array_equal,
            (one.sensor, one.low, one.high, one.places),
            (other.sensor, other.low, other.high, other.places),
        )
    )
