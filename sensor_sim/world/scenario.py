"""How the simulated world differs from what the site file says."""

import math
from dataclasses import dataclass

from isobit.estimator.errors import InputError

MAX_DELAY = 3
"""Steps by which a delayed reading is late, at most."""


@dataclass(frozen=True)
class Leak:
    """A point source that the site file does not mention."""

    rate: float
    at: tuple[float, float] | None = None
    """In the site's coordinates; None for a random place."""
    start: float = 0.0
    """Seconds after the first step."""
    lasts: float = math.inf
    """It runs for this many seconds, rests as long, and comes back: elsewhere, if its place is random."""

    def __post_init__(self) -> None:
        _require(math.isfinite(self.rate), "the leak's rate must be a number")
        _require(self.lasts > 0, "the leak must last longer than 0 s")

    def episode(self, elapsed: float) -> int | None:
        """How many times it has run before, if it is running."""
        period = int((elapsed - self.start) // self.lasts)
        return period // 2 if period >= 0 and period % 2 == 0 else None


@dataclass(frozen=True)
class Scenario:
    diffusivity_factor: float = 1.0
    initial: float | None = None
    """The true field at the first step; None for the site's."""
    leak: Leak | None = None
    noise_sd: float | None = None
    """The true noise of every sensor; None for the site's."""
    dropouts: float = 0.0
    """The chance that a reading is never sent."""
    delays: float = 0.0
    """The chance that a reading arrives 1 to MAX_DELAY steps late."""
    stuck: float = 0.0
    """The share of sensors that always send the same bit."""

    def __post_init__(self) -> None:
        _require(0 <= self.diffusivity_factor < math.inf, "the diffusivity factor must be 0 or more")
        _require(math.isfinite(self.initial or 0), "the initial value must be a number")
        for name in ("dropouts", "delays", "stuck"):
            _require(0 <= getattr(self, name) <= 1, f"{name} must be between 0 and 1")


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise InputError(message)
