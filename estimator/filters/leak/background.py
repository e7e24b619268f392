"""All of the field that is not the source's doing: one small Kalman filter for each hypothesis."""

from collections.abc import Iterable
from itertools import repeat

import numpy as np

from isobit.estimator.arrays import Floats, Ints, State
from isobit.estimator.filters import core
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.coupled.model import ModalModel
from isobit.estimator.filters.coupled.step1 import cavity, from_derivatives
from isobit.estimator.filters.leak.evidence import WRONG_BIT
from isobit.estimator.filters.leak.plumes import Motion
from isobit.estimator.filters.newton import PseudoMeasurements

_MODES = 28
_DIFFUSIVITY_SD = 0.3
_DIFFUSIVITY_MEMORY = 0.999
_ROUNDS, _DAMPING = 6, 0.7


class Backgrounds:
    """The state is the deviation in the smoothest modes and, last, the diffusivity's relative error.

    The first axis of each array is the hypothesis.
    """

    def __init__(self, model: ModalModel, spread: float, hypotheses: int) -> None:
        self._modes = modes = min(len(model.modes), len(model.modes.level_areas) + _MODES)
        self._outputs = np.pad(model.outputs[:, :modes], ((0, 0), (0, 1)))
        pattern = np.append(model.noise_levels[0].variances[:modes], 0)
        self._pattern = np.diag(pattern / pattern.sum() * spread**2 * model.transport.elements.areas.sum())
        self._prior = np.pad(model.prior.covariance[:modes, :modes], (0, 1))
        self._prior[-1, -1] = _DIFFUSIVITY_SD**2
        self._means = np.zeros((hypotheses, modes + 1))
        self._covariances = np.tile(self._prior, (hypotheses, 1, 1))

    def begin(self) -> None:
        self._means[:], self._covariances[:] = 0, self._prior

    def mix(self, shares: Floats, left_behind: Floats) -> None:
        """Hypothesis i becomes the mixture, in shares[i, j], of each j plus the modes left_behind[i, j]."""
        parts = np.tile(self._means, (len(shares), 1, 1))
        parts[..., :-1] += left_behind[..., : self._modes]
        mixtures = zip(shares, parts, strict=True)
        self._keep(core.moment_match(own, means, self._covariances) for own, means in mixtures)

    def predict(self, motion: Motion, diffusion: Floats, drift: Floats) -> None:
        """`drift` is each hypothesis's process variance, as a share of the spread squared."""
        kept = slice(self._modes)
        transition = _DIFFUSIVITY_MEMORY * np.eye(self._modes + 1)
        transition[kept, kept] = motion.transition[kept, kept]
        transition[kept, -1] = motion.forcing[kept] @ diffusion
        noises = drift[:, None, None] * self._pattern
        noises[:, -1, -1] += (1 - _DIFFUSIVITY_MEMORY**2) * _DIFFUSIVITY_SD**2
        self._keep(map(core.predict, self._means, self._covariances, repeat(transition), noises))

    def at(self, sensors: Ints) -> tuple[Floats, Floats]:
        """Mean and variance, by hypothesis and sensor."""
        outputs = self._outputs[sensors]
        return self._means @ outputs.T, np.maximum((outputs @ self._covariances * outputs).sum(axis=2), 0)

    def update(self, sensors: Ints, bits: Bits, offset: Floats, extra_variance: Floats) -> None:
        """Expectation propagation on bits that also see a plume, of mean `offset` and this variance."""
        outputs, means, covariances = self._outputs[sensors], self._means, self._covariances
        pseudo = PseudoMeasurements.none(extra_variance.shape)
        for attempt in range(_ROUNDS):
            mean, variance = cavity(*self.at(sensors), pseudo)
            cost, slope, curvature = bits.marginal(mean + offset, variance + extra_variance)
            credit = 1 - WRONG_BIT / (WRONG_BIT + np.exp(-cost))
            fitted = from_derivatives(mean, variance, credit * slope, credit * curvature)
            # Bits fitted side by side can be taken as they are, unless together they move the field far.
            settled = (np.abs(fitted.precision - pseudo.precision) * variance).sum(axis=1).max() < 3
            share = _DAMPING if attempt else 1.0
            pseudo = PseudoMeasurements(
                *(old + share * (new - old) for old, new in zip(pseudo, fitted, strict=True))
            )
            self._keep(map(core.update, means, covariances, repeat(outputs), *pseudo))
            if settled:
                break

    def _keep(self, beliefs: Iterable[tuple[Floats, Floats]]) -> None:
        self._means, covariances = map(np.array, zip(*beliefs, strict=True))
        self._covariances = (covariances + covariances.mT) / 2

    def state(self) -> State:
        return {"means": self._means.copy(), "covariances": self._covariances.copy()}

    def restore(self, state: State) -> None:
        self._means, self._covariances = state["means"].copy(), state["covariances"].copy()
