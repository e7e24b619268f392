"""What Newton's method and the filters ask of a window's prior."""

from abc import ABC, abstractmethod

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.gaussian.chain import Chain


class Solver(ABC):
    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @abstractmethod
    def solve(self, weight: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """α = (I + W K)⁻¹ r, and K α. All are (steps, sensors)."""

    def dual(self, weight: Floats, residual: Floats) -> Floats:
        return self.solve(weight, residual)[0]

    def expected(self, start: Floats) -> Floats:
        """The prior mean at the sensors."""
        return self.chain.observe(self.chain.run(start))

    def ends(self, start: Floats, dual: Floats, newest: int) -> Floats:
        """The oldest state, the next one (the next window's start) and the newest."""
        return self.chain.run(start, dual)[[0, min(1, self.chain.length - 1), newest]]
