"""One step's readings, as the models take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints, State
from isobit.estimator.filters.coupled.likelihood import EXTRA_VARIANCE, FAMILY, HIGH, LOW, NOISE_SD, TRUSTED
from isobit.estimator.filters.filter import Window
from isobit.estimator.filters.noise import FAMILIES
from isobit.estimator.warp import Warp

_FAMILIES = list(FAMILIES.values())
GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, less their whole parts, lie as evenly as can be."""


class Observations(NamedTuple):
    step: int
    sensor: Ints
    table: Floats
    """(readings, 6), with the columns of `likelihood`, in the user's units."""
    places: Floats
    """(readings, 2), on the mesh."""
    baseline: Floats
    """At those places."""

    @property
    def low(self) -> Floats:
        return self.table[:, LOW]

    @property
    def high(self) -> Floats:
        return self.table[:, HIGH]

    @property
    def is_analogue(self) -> Flags:
        return np.asarray(self.low == self.high)

    def only(self, kept: Flags) -> "Observations":
        if kept.all():
            return self
        return Observations(self.step, *(part[kept] for part in self[1:]))  # type: ignore[arg-type]

    def loosened(self, sds: Floats) -> "Observations":
        """With each interval wider on both sides, by so many noise sds. A measured value stays as it is."""
        table = self.table.copy()
        table[:, : HIGH + 1] += np.outer(sds * table[:, NOISE_SD] * ~self.is_analogue, (-1, 1))
        return self._replace(table=table)

    def trusting(self, trusted: Flags) -> "Observations":
        table = self.table.copy()
        table[:, TRUSTED] = trusted
        return self._replace(table=table)


def observed(window: Window, row: int) -> Observations:
    low, high, noise = window.low[row], window.high[row], window.bits.noise
    (sensor,) = ((low > -np.inf) | (high < np.inf)).nonzero()
    # Step 1 takes them in turn, and is biased if their thresholds rise as they do in many a table.
    sensor = sensor[(sensor * GOLDEN % 1).argsort()]
    table = np.zeros((len(sensor), 6))
    table[:, LOW], table[:, HIGH], table[:, NOISE_SD] = low[sensor], high[sensor], noise.sd[sensor]
    table[:, FAMILY] = np.array([_FAMILIES.index(family) for family in noise.families])[noise.kind[sensor]]
    table[:, TRUSTED] = 1
    places, baseline = window.places[row][sensor], window.baseline[row][sensor]
    return Observations(window.start + row, sensor, table, places, baseline)


def on_latent_scale(table: Floats, warp: Warp) -> Floats:
    """A table of readings. A noise sd of NaN, which is to be learned, stays so."""
    latent = table.copy()
    bounds = table[:, : HIGH + 1]
    if warp.bounded:
        # A value at the minimum says only that the latent value is there or below.
        bounds = np.maximum(bounds, warp.origin)
        bounds[(table[:, HIGH] <= warp.origin) | (table[:, LOW] < warp.origin), LOW] = -np.inf
    latent[:, : HIGH + 1] = warp.latent(bounds)
    slope = (
        warp.slope(np.where(table[:, LOW] > -np.inf, table[:, LOW], table[:, HIGH]))
        if warp.top
        else warp.gain
    )
    latent[:, NOISE_SD] *= slope
    latent[:, EXTRA_VARIANCE] *= slope**2
    return latent


def stacked(steps: Sequence[Observations]) -> State:
    """Several steps' readings in one set of arrays. `count` says how many belong to each step."""
    parts = zip(_NONE[1:], *(each[1:] for each in steps), strict=True)
    return {
        "step": np.array([each.step for each in steps], np.int64),
        "count": np.array([len(each.sensor) for each in steps], np.int64),
        **dict(zip(Observations._fields[1:], map(np.concatenate, parts), strict=True)),
    }


def unstacked(state: State) -> tuple[Observations, ...]:
    parts = (np.split(state[name], state["count"].cumsum()[:-1]) for name in Observations._fields[1:])
    return tuple(map(Observations, state["step"].tolist(), *parts))


def nothing(step: int) -> Observations:
    return _NONE._replace(step=step)


_NONE = Observations(0, np.zeros(0, np.int64), np.zeros((0, 6)), np.zeros((0, 2)), np.zeros(0))
