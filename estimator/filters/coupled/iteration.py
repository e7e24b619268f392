"""Steps 1 and 2 in turn, damped, until they agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isobit.estimator.arrays import Flags, Floats
from isobit.estimator.filters.bits import Bits
from isobit.estimator.filters.coupled.step1 import cavity, match_mode, match_moments
from isobit.estimator.filters.coupled.step2 import Smoother
from isobit.estimator.filters.newton import PseudoMeasurements

_DAMPING = 0.7


@dataclass(frozen=True, slots=True)
class Iteration:
    local_fit: Callable[[Bits, Floats, Floats, Floats], PseudoMeasurements]
    tolerance: float
    """A step is settled once fitting its bits again would move the field by less than this many sds."""
    most_rounds: int

    def reach(
        self,
        smoother: Smoother,
        bits: Bits,
        detail: Floats,
        pseudo: PseudoMeasurements,
        variance: Floats,
        fresh: Flags,
    ) -> Floats:
        """Updates `pseudo` and `variance` in place, and returns the smoothed mean at each bit."""
        weight, information = pseudo
        stale = np.asarray(fresh.any(axis=1))
        mean = smoother.condition(pseudo, variance, stale)
        if stale.any():
            # New bits go first, and in full: the others would only have to be fitted again after them.
            weight[fresh], information[fresh] = self.local_fit(
                bits[fresh], mean[fresh], variance[fresh], detail[fresh]
            )
            self._drop_idle(pseudo, mean, variance, stale)
            mean = smoother.condition(pseudo, variance, stale)
        for _ in range(self.most_rounds):
            fitted = self.local_fit(bits, *cavity(mean, variance, pseudo), detail)
            more_weight, more_information = fitted.precision - weight, fitted.information - information
            movement = ((more_information - more_weight * mean) ** 2 + more_weight**2 * variance) * variance
            stale = movement.sum(axis=1) > self.tolerance**2
            if not stale.any():
                break
            weight[stale] += _DAMPING * more_weight[stale]
            information[stale] += _DAMPING * more_information[stale]
            self._drop_idle(pseudo, mean, variance, stale)
            mean = smoother.condition(pseudo, variance, stale)
        return mean

    def _drop_idle(self, pseudo: PseudoMeasurements, mean: Floats, variance: Floats, rows: Flags) -> None:
        """Saturated bits are taken out of the algebra."""
        weight, information, spread = pseudo.precision[rows], pseudo.information[rows], variance[rows]
        least = self.tolerance**2 / weight.shape[1] / 20
        active = (weight * spread > least) | ((information - weight * mean[rows]) ** 2 * spread > least**2)
        pseudo.precision[rows], pseudo.information[rows] = weight * active, information * active


ITERATIONS = {"moments": Iteration(match_moments, 0.1, 25), "map": Iteration(match_mode, 1e-7, 300)}
