"""A hypothesis for each place and rough size of an unknown source, with its rate as the last state.

They share the covariance P that is left when the rate is known. Hypothesis j has P + uⱼ uⱼᵀ, where its factor
uⱼ is what one sd of its rate has done to the state. So each costs a vector, not a matrix.
"""

import math

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.core import condition, project, whiten
from isobit.estimator.filters.coupled.likelihood import HIGH, NOISE_SD, TRUSTED
from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.coupled.step1 import INFORMATION, LIKELIHOOD, PRECISION, fit_sensors
from isobit.estimator.geometry.places import even_places, shares_by_node
from isobit.estimator.site.site import Site

_BATCH, _SIZES = 48, len(tuning.SOURCE_RATES)


class Sources:
    def __init__(self, site: Site, dynamics: Dynamics) -> None:
        places = even_places(site.mesh, tuning.SOURCE_PLACES)
        areas = dynamics.transport.elements.areas
        sizes, chances = np.repeat(np.transpose(tuning.SOURCE_RATES), len(places), axis=1)
        self.chances = chances / len(places)
        self.loads = np.tile(dynamics.modes.at(site.mesh.locate(places)[0]), (_SIZES, 1))
        """(hypotheses, modes), of a unit rate."""
        self._by_node = shares_by_node(site.mesh, places, areas)
        plumes = self.loads / (dynamics.rates + 1 / (tuning.SOURCE_STEPS * site.settings.step))
        self.rate = site.scales.spread / float(np.sqrt(np.vecdot(plumes, plumes).mean() / areas.sum()))
        """The rate whose plume is about as strong as the field's spread."""
        self._sizes = sizes * self.rate
        self._positive = np.zeros((1, 6))
        self._positive[0, [HIGH, NOISE_SD, TRUSTED]] = np.inf, tuning.LEAST_RATE * self.rate, 1

    def by_node(self, weights: Floats) -> Floats:
        """The hypotheses' chances, spread over the mesh."""
        return np.asarray(self._by_node @ weights.reshape(_SIZES, -1).sum(axis=0))

    def over_sizes(self, weights: Floats) -> Floats:
        """Each place's chance, shared equally between its hypotheses."""
        return np.tile(weights.reshape(_SIZES, -1).mean(axis=0), _SIZES)

    def renewed(self, means: Floats, factors: Floats, field: Floats, share: Floats) -> tuple[Floats, Floats]:
        """Each hypothesis, merged by moments with this share of a source that starts now in this field."""
        apart, kept = field - means, 1 - share
        apart[:, -1] = self._sizes - means[:, -1]
        with_rate = (kept * factors[:, -1])[:, None] * factors + (share * kept * apart[:, -1])[
            :, None
        ] * apart
        with_rate[:, -1] += share * self._sizes**2 + (tuning.RATE_WANDER * means[:, -1]) ** 2
        return means + share[:, None] * apart, with_rate / np.sqrt(with_rate[:, -1:])

    def update(
        self,
        weights: Floats,
        means: Floats,
        factors: Floats,
        shared: Floats,
        outputs: Floats,
        table: Floats,
        least: Floats,
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Returns each hypothesis's log-likelihood, mean and factor, and the shared covariance.

        `least` is added to each reading's likelihood.
        """
        # That the rate is positive is one more reading.
        outputs, table = (
            np.vstack([outputs, np.eye(1, len(shared), len(shared) - 1)]),
            np.vstack([table, self._positive]),
        )
        least = np.append(least, tuning.HYPOTHESIS_LEAST_LIKELIHOOD)
        scores, nothing = np.zeros(len(means)), np.zeros(len(shared))
        for start in range(0, len(table), _BATCH):
            seen = outputs[start : start + _BATCH]
            unmoved, cross, spread = project(nothing, shared, seen)
            along = factors @ seen.T
            score, precision, pull, shrink = _fit_each(
                means @ seen.T,
                along,
                spread,
                table[start : start + _BATCH],
                least[start : start + _BATCH],
            )
            left = np.maximum(1 - np.vecdot(along, shrink), 1e-12)[:, None]
            means = means + pull @ cross + factors * np.vecdot(along, pull)[:, None]
            factors = (factors * left - shrink @ cross) / np.sqrt(left)
            scores += score
            odds = weights * np.exp(scores - scores.max()) + 1e-300
            shared = condition(
                nothing, shared, unmoved, cross, spread, odds @ precision / odds.sum(), unmoved
            )[1]
        return scores, means, factors, shared


@compiled
def _fit_each(
    expected: Floats, along: Floats, spread: Floats, table: Floats, least: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Step 1 under each hypothesis, whose values have the covariance K = spread + g gᵀ, g its row of `along`.

    Returns its log-likelihood, its precisions W, (K + W⁻¹)⁻¹ × its innovation, and (K + W⁻¹)⁻¹ g.
    """
    hypotheses, count = expected.shape
    scores, precision = np.zeros(hypotheses), np.zeros((hypotheses, count))
    pull, shrink = np.zeros((hypotheses, count)), np.zeros((hypotheses, count))
    own, sides = np.empty((count, count)), np.zeros((count, count + 1))
    for j in range(hypotheses):
        for i in range(count):
            sides[i, i], sides[i, count] = 1.0, along[j, i]
            for k in range(count):
                own[i, k] = spread[i, k] + along[j, i] * along[j, k]
        fit = fit_sensors(expected[j], own, table, 1, False)
        white, innovation = whiten(expected[j], sides, own, fit[PRECISION], fit[INFORMATION])
        for i in range(count):
            scores[j] += math.log(fit[LIKELIHOOD, i] + least[i])
            precision[j, i] = fit[PRECISION, i]
        for row in range(len(innovation)):
            for i in range(count):
                pull[j, i] += white[row, i] * innovation[row]
                shrink[j, i] += white[row, i] * white[row, count]
    return scores, precision, pull, shrink
