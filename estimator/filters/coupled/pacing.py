"""Choosing the process noise: one cheap filter for each pace, ranked by how well it foretells the bits."""

import numpy as np

from estimator.arrays import Floats, State
from estimator.filters.bits import Bits
from estimator.filters.coupled.model import Belief, ModalModel
from estimator.filters.coupled.step1 import cavity, from_derivatives
from estimator.filters.gaussian.algebra import Diagonal
from estimator.filters.newton import Pseudo

_MEMORY = 0.98
"""Evidence fades by this much at each step that has bits, so that an early lead cannot lock in."""
_MOST_SURPRISE = 6.0
"""What one bit may cost a pace, so that a broken sensor cannot decide."""
_MOST_DEFICIT = 10.0
"""A pace never falls farther behind than this, so that it can take over when the field wakes."""
_CALMING = 0.004
"""With no physics to warn of a change, the pace falls below the usual one only this fast: paces per step."""
_MOST_SENSORS = 128
_PRIOR_PULL = 0.1


class PaceBank:
    def __init__(self, model: ModalModel) -> None:
        self._model = model
        count = len(model.paces)
        self._factors = np.array([pace.factors for pace in model.paces])
        self._variances = np.array([pace.variances for pace in model.paces])
        self._means = np.tile(model.prior.mean, (count, 1))
        self._covariances = np.tile(model.prior.covariance, (count, 1, 1))
        self._unresolved = np.full(count, model.prior.unresolved)
        self._scores = np.zeros(count)
        self._floor = float(model.wary_pace)

    @property
    def pace(self) -> int:
        return round(max(self._favourite(), self._floor))

    def predict(self, step: int) -> None:
        transition, factors = self._model.transition(0, step), self._factors[:, :-1]
        if isinstance(transition, Diagonal):
            self._means = self._means * factors
            self._covariances = self._covariances * (factors[:, :, None] * factors[:, None, :])
        else:
            matrix = np.asarray(transition)
            self._means = self._means @ matrix.T
            moved = matrix @ self._covariances @ matrix.T
            self._covariances = (moved + moved.mT) / 2
        self._covariances.reshape(len(factors), -1)[:, :: factors.shape[1] + 1] += self._variances[:, :-1]
        self._unresolved = self._unresolved * self._factors[:, -1] ** 2 + self._variances[:, -1]

    def update(self, news: Bits, blur: Floats) -> None:
        """Score and absorb at most one bit from each sensor, with the variance that the modes cannot hold."""
        (heard,) = news.sign.nonzero()
        if not len(heard):
            return
        heard = heard[:: -(-len(heard) // _MOST_SENSORS)]
        bits, outputs = news[heard], self._model.outputs[heard]
        cross = outputs @ self._covariances
        covariance, expected = cross @ outputs.T, self._means @ outputs.T
        variance = np.maximum(covariance.diagonal(axis1=1, axis2=2), 0)
        detail = self._unresolved[:, None] + blur[heard]

        # Two rounds of steps 1 and 2, on this step alone.
        alone, *derivatives = bits.blurred(expected, variance + detail)
        pseudo = from_derivatives(expected, variance, *derivatives)
        gain, force = _condition(covariance, expected, pseudo)
        mean = expected + (covariance @ force[..., None])[..., 0]
        mean, variance = cavity(
            mean, np.maximum(variance - (covariance @ gain * covariance).sum(axis=2), 0), pseudo
        )
        given_the_rest, *derivatives = bits.blurred(mean, variance + detail)
        gain, force = _condition(covariance, expected, from_derivatives(mean, variance, *derivatives))

        # The bits' joint cost lies between that of each alone and that of each given all the others.
        cost = 0.3 * np.minimum(alone, _MOST_SURPRISE) + 0.7 * np.minimum(given_the_rest, _MOST_SURPRISE)
        scores = _MEMORY * self._scores - cost.sum(axis=1)
        self._scores = np.maximum(scores - scores.max(), -_MOST_DEFICIT)
        self._floor = min(max(self._favourite(), self._floor - _CALMING), self._model.wary_pace)
        self._means = self._means + (force[:, None] @ cross)[:, 0]
        self._covariances = self._covariances - cross.mT @ (gain @ cross)

    def _favourite(self) -> float:
        paces = np.arange(len(self._scores))
        odds = np.exp(self._scores - _PRIOR_PULL * (paces - self._model.usual_pace) ** 2)
        return float(odds @ paces / odds.sum())

    def skip(self, step: int, steps: int) -> None:
        for pace, parts in enumerate(zip(self._means, self._covariances, self._unresolved, strict=True)):
            belief = self._model.predict(Belief(*parts), pace, step, steps)
            self._means[pace], self._covariances[pace] = belief.mean, belief.covariance
            self._unresolved[pace] = belief.unresolved

    def state(self) -> State:
        parts = self._means, self._covariances, self._unresolved, self._scores
        return {name: part.copy() for name, part in zip(_SAVED, parts, strict=True)} | {
            "floor": np.array(self._floor)
        }

    def restore(self, state: State) -> None:
        self._floor = float(state["floor"])
        self._means, self._covariances, self._unresolved, self._scores = (
            state[name].copy() for name in _SAVED
        )


_SAVED = ("means", "covariances", "unresolved", "scores")


def _condition(covariance: Floats, expected: Floats, pseudo: Pseudo) -> tuple[Floats, Floats]:
    """(W⁻¹ + K)⁻¹ and the force, for each pace."""
    inverse = np.linalg.inv(np.eye(expected.shape[1]) + pseudo.weight[..., None] * covariance)
    gain = inverse * pseudo.weight[:, None]
    return (gain + gain.mT) / 2, (inverse @ (pseudo.weighted - pseudo.weight * expected)[..., None])[..., 0]
