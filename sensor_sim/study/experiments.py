"""Which set-ups each experiment runs, and what it compares them with."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from isobit.sensor_sim.study.trial import METHODS, NO_SENSORS, Setup

PRINTED_DIFFUSIVITY = 5e-8


@dataclass(frozen=True)
class Series:
    """One curve: the same seeds through several set-ups."""

    labels: dict[str, str | int]
    setups: dict[float, Setup]
    """By the value of what is varied."""


@dataclass(frozen=True)
class Sweep:
    name: str
    varied: str
    reference: float
    """The value that the others are compared with."""
    series: list[Series]


@dataclass(frozen=True)
class Plan:
    runs: int
    sweep_runs: int
    steps: int
    horizons: tuple[int, ...] = (1, 5, 10, 15)
    variances: tuple[float, ...] = (0.01, 0.1, 1, 10, 100)
    counts: tuple[int, ...] = (5, 10, 20, 50, 100)

    @classmethod
    def full(cls, runs: int) -> "Plan":
        return cls(runs, max(2, runs // 10), Setup.steps)

    @classmethod
    def quick(cls) -> "Plan":
        """Every experiment, too short to conclude from."""
        return cls(2, 1, 33, horizons=(1, 15), variances=(0.1, 1), counts=(5, 20))

    @property
    def comparison(self) -> dict[str, Setup]:
        return {method: Setup(method, steps=self.steps) for method in METHODS}

    @property
    def as_printed(self) -> dict[str, Setup]:
        return {
            name: replace(each, diffusivity=PRINTED_DIFFUSIVITY) for name, each in self.comparison.items()
        }

    @property
    def sweeps(self) -> list[Sweep]:
        horizon, noise, sensors = [], [], []
        for method, base in self.comparison.items():
            labels: dict[str, str | int] = {"method": method}
            horizon.append(Series(labels, {n: _varied(base, horizon=n) for n in self.horizons}))
            sensors.append(Series(labels, {n: _varied(base, sensors=n) for n in self.counts}))
            for n, is_matched in product((5, 15), (True, False)):
                setups = {
                    r: _varied(base, horizon=n, true_variance=r, assumed_variance=r if is_matched else 1)
                    for r in self.variances
                }
                assumed = "matched" if is_matched else "1"
                noise.append(Series(labels | {"horizon": n, "assumed variance": assumed}, setups))
        return [
            Sweep("horizon", "horizon", 15, horizon),
            Sweep("noise", "true variance", self.variances[0], noise),
            Sweep("sensors", "sensors", 20, sensors),
        ]

    def trials(self) -> Iterator[tuple[Setup, int]]:
        """Every set-up and seed. Experiments overlap, so some come more than once."""
        yield from product(self.comparison.values(), range(self.runs))
        yield from product(self.as_printed.values(), range(1))
        for sweep in self.sweeps:
            for series in sweep.series:
                yield from product(series.setups.values(), range(self.sweep_runs))


def _varied(base: Setup, **changes: Any) -> Setup:
    """The model with no sensors ignores all that is varied, so one set of its runs serves every sweep."""
    return base if base.method == NO_SENSORS else replace(base, **changes)
