"""What a kind of sensor must define.

`thresholds` has one more axis than the values. Along it they rise, and inf fills the unused places.
"""

from abc import ABC, abstractmethod

from isobit.estimator.arrays import Flags, Floats


class Kind(ABC):
    column: str | None = None
    """The column of the sensor table that holds its thresholds, if it has any."""
    is_bit = False
    """Whether a reading is one bit, which may be a word such as "on" and may carry its own threshold."""
    expects: str
    """Completes "the value is not …"."""

    @abstractmethod
    def accepts(self, values: Floats, thresholds: Floats) -> Flags:
        """Which of these finite values the sensor can send."""

    @abstractmethod
    def interval(self, values: Floats, thresholds: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest noisy value that gives each reading, were there no hysteresis."""

    @abstractmethod
    def measure(self, noisy: Floats, thresholds: Floats) -> Floats:
        """The readings that these noisy values give."""
