"""What `coupled` needs from a model of the field. There are two: with the site's physics, and without."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from isobit.estimator.arrays import Flags, Floats, Ints, State
from isobit.estimator.filters.coupled.observations import Observations
from isobit.estimator.filters.filter import Window
from isobit.estimator.warp import Latent, Warp

Z_90 = 1.645
Belief = TypeVar("Belief")
Gaussian = tuple[Floats, Floats]
"""A mean and a covariance."""
Normals = Callable[[int], Floats]
"""So many rows of standard normal numbers, with a column for each draw."""


class Expectation(NamedTuple):
    """What the other sensors say of each reading's value, on the warp's scale."""

    mean: Floats
    variance: Floats
    likelihood: Floats
    """Of the reading itself."""
    warp: Warp
    spread: float
    """How far the field typically strays, on that scale."""


class Findings(NamedTuple):
    """The fields of the same names in `Snapshot`."""

    model: dict[str, Any]
    source_probability: Floats | None = None
    source_rate: Floats | None = None


class Model(Protocol[Belief]):
    """A belief is never changed in place, so that the filter can go back to an earlier one."""

    def prior(self) -> Belief: ...

    def inputs(self, window: Window) -> State:
        """What the window's newest step takes from the baseline."""

    def predict(self, belief: Belief, step: int, inputs: State) -> Belief: ...

    def expect(self, belief: Belief, readings: Observations, trusted: Flags, inputs: State) -> Expectation:
        """Every reading is scored, but only the trusted ones speak for their neighbours."""

    def update(self, belief: Belief, readings: Observations, inputs: State) -> Belief:
        """An untrusted reading here is a lone witness: it may be of a local event, and not of the field."""

    def forget(self, belief: Belief, sensors: Flags) -> Belief:
        """Without what these sensors have said, as far as that can be taken back."""

    def forecast(self, belief: Belief, step: int, baseline: Floats) -> tuple[Belief, Floats]:
        """The belief and the baseline at a later step, if nothing is heard until then."""

    def field(self, belief: Belief, baseline: Floats) -> Latent: ...

    def at_sensors(self, belief: Belief, field: Latent) -> Floats:
        """The latent mean at each sensor's place in the table, with what is known of that sensor alone."""

    def draws(self, belief: Belief, nodes: Ints, normals: Normals) -> Floats:
        """(nodes, draws): joint deviations from the latent mean."""

    def findings(self, belief: Belief) -> Findings: ...

    def save(self, belief: Belief, whole: bool) -> State:
        """Unless `whole`, only what a forecast or a draw needs."""

    def load(self, state: State) -> Belief: ...

    def in_hindsight(self, last: Belief) -> Belief:
        """The prior, with what the whole log has taught."""

    def refiltered(self, belief: Belief, readings: Observations, inputs: State) -> Belief:
        """`predict` and `update` in a second pass. The readings may be of any later step."""

    def smoothed(self, belief: Belief, later: Belief, inputs: State) -> Belief:
        """A filtered belief, in the light of the next step's smoothed one, which had these inputs."""

    def seeded(self, step: int, amplitudes: Floats, covariance: Floats) -> Belief:
        """A belief from another filter's: the deviation from the baseline in the site's modes."""


def interval(value: float, low: float, high: float, unit: str = "") -> dict[str, Any]:
    """An entry of `Snapshot.model`, with its 90% interval."""
    return {"value": float(value), "low": float(low), "high": float(high)} | ({"unit": unit} if unit else {})


def root(covariance: Floats) -> Floats:
    """L with L Lᵀ = the covariance, which may be singular."""
    jitter = 1e-7 * covariance.diagonal() + 1e-12 * covariance.max() + 1e-300
    return np.linalg.cholesky(covariance + np.diag(jitter)).astype(float, copy=False)


def ripples(xy: Floats, length: float, normals: Floats) -> Floats:
    """(points, draws) of unit variance that vary over about this length, from (2 × waves, draws) normals.

    Detail drawn afresh at each node would make a zone's extreme depend on how fine the mesh is.
    """
    waves = len(normals) // 2
    angles = np.pi * np.arange(waves) / waves
    numbers = (1 + np.arange(waves) * 0.618 % 1) / length
    phases = (xy @ (numbers * [np.cos(angles), np.sin(angles)])).astype(np.float32)
    return np.asarray(np.hstack([np.cos(phases), np.sin(phases)]) @ normals / np.sqrt(waves))
