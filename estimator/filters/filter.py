"""What the tracker gives a method at each step, and what it gets back.

The tracker runs the site's model with no readings, on the full mesh: that is the baseline. A method
estimates only the field's deviation from it, which has no inputs and is zero on fixed boundaries.
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from isobit.estimator.arrays import Flags, Floats, State
from isobit.estimator.filters.bits import Bits
from isobit.estimator.warp import Latent


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """The last N + 1 steps, oldest first. While the window still grows, the rows after `newest` are empty."""

    bits: Bits
    """The readings whose interval is open at one end, and every sensor's noise."""
    baseline: Floats
    """At `places`."""
    field: Floats
    """The baseline at the newest step, by node."""
    start: int
    """The step of row 0."""
    newest: int
    slid: bool
    """Whether row 0 is the previous window's row 1."""
    low: Floats
    high: Floats
    """(steps, sensors): the noisy value lies from `low` to this.

    An open end is infinite, both are where there is no reading, and the two are equal for an analogue one.
    """
    places: Floats
    """(steps, sensors, 2): where each reading was taken, on the mesh."""
    displaced: bool = False
    """Whether any of `places` differs from the site's `sensor_xy`."""

    def without(self, dropped: Flags) -> "Window":
        low, high = np.where(dropped, -np.inf, self.low), np.where(dropped, np.inf, self.high)
        return replace(self, bits=self.bits.without(dropped), low=low, high=high)


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    deviation: Floats
    """By node, like `sd`."""
    sd: Floats | None = None
    contradicted: Flags | None = None
    """(steps, sensors): bits that cannot all be true."""
    suspect: Flags | None = None
    at_sensors: Floats | None = None
    """The median value at each sensor, where more is known of it than the field tells."""

    disagrees: Flags | None = None
    """This and the rest are as in `Snapshot`."""
    outlook: State | None = None
    latent: Latent | None = None
    model: dict[str, Any] | None = None
    source_probability: Floats | None = None
    source_rate: Floats | None = None


class Filter(Protocol):
    def update(self, window: Window) -> Estimate: ...

    def oldest(self) -> Floats:
        """The deviation at the last window's row 0, by node."""

    def skip(self, start: int, steps: int) -> None:
        """Move a full window that holds no bits, and starts at this step, on by so many steps."""

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...


def slide(rows: Floats) -> Floats:
    """A warm start for the next window: the first row is gone, and the last is repeated."""
    return np.concatenate([rows[1:], rows[-1:]])
