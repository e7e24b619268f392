"""The hypotheses about a site, as an interacting multiple-model (IMM) filter.

The first few have no unknown source: the site is exactly right, or its physics is off and the process noise
is one of several levels. The others each have a source at one place. At every step each may give way to any.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.core import moment_match, predict
from isobit.estimator.filters.coupled.likelihood import EXTRA_VARIANCE, HIGH, LOW, TRUSTED
from isobit.estimator.filters.coupled.model import Gaussian
from isobit.estimator.filters.coupled.physical.dynamics import Dynamics
from isobit.estimator.filters.coupled.physical.errors import Errors
from isobit.estimator.filters.coupled.physical.sources import Sources
from isobit.estimator.filters.coupled.step2 import update_field
from isobit.estimator.site.site import Site

CLEAN = len(tuning.HYPOTHESES)
"""How many have no source."""


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: Floats
    means: Floats
    """(hypotheses, size)"""
    covariances: Floats
    """One for each hypothesis with no source, then the one that the others share."""
    factors: Floats
    """(sources, size): see `sources`."""
    unresolved: Floats
    """For each covariance: the variance at a point that the modes cannot hold."""
    history: Floats
    """The weight that a step's readings have moved to the noisiest hypothesis, on average of late."""

    @cached_property
    def shares(self) -> Floats:
        """The weight that goes with each covariance."""
        return np.append(self.weights[:CLEAN], self.weights[CLEAN:].sum())[: len(self.covariances)]

    @cached_property
    def with_source(self) -> Gaussian:
        """The moments, given that there is a source."""
        weights = self.weights[CLEAN:] / self.shares[-1]
        mean = weights @ self.means[CLEAN:]
        apart = np.vstack([self.means[CLEAN:] - mean, self.factors]) * np.sqrt(np.tile(weights, 2))[:, None]
        return mean, self.covariances[-1] + apart.T @ apart

    @cached_property
    def moments(self) -> Gaussian:
        means, covariances = self.means[: len(self.shares)], self.covariances
        if len(self.factors):
            means, covariances = means.copy(), covariances.copy()
            means[-1], covariances[-1] = self.with_source
        return moment_match(self.shares, means, covariances)


class Hypotheses:
    def __init__(self, site: Site, dynamics: Dynamics, errors: Errors) -> None:
        self._site, self._dynamics, self._errors = site, dynamics, errors
        self._by_mode = site.settings.estimator.local_fit == "map"
        self.sources = Sources(site, dynamics) if site.settings.looks_for_source else None
        self.loads = np.zeros((CLEAN, len(dynamics.modes)))
        variances, chances = np.transpose(tuning.HYPOTHESES)
        if self.sources:
            self.loads = np.vstack([self.loads, self.sources.loads])
            variances = np.append(variances, tuning.SOURCE_PROCESS_VARIANCE)
            chances = np.append(chances, self.sources.chances)
        count = len(self.loads) - CLEAN
        self.variances = variances * site.scales.spread**2
        self._noises = [errors.process(variance) for variance in self.variances]
        # Where much is unexplained, any physics would seem to fit, and would drift without end.
        self._learns = variances <= tuning.LEARNING_PROCESS_VARIANCE
        self._kept = [errors.kept(variance) for variance in self.variances]
        self._chances = chances / chances.sum()
        chances[CLEAN:] *= tuning.ONSET_ODDS
        self._arrivals = chances / chances.sum()
        self._leaving = np.repeat([tuning.SWITCH_HAZARD, tuning.STOP_HAZARD], [CLEAN, count])
        self._doubted = np.minimum(np.arange(len(self.loads)), 1.0)

    def started(self, mean: Floats, covariance: Floats, unresolved: float) -> Mixture:
        """Every hypothesis at its prior chance, in this field."""
        count, (mean, covariance) = len(self.variances), _without_rate(mean, covariance)
        means, factors = np.tile(mean, (len(self.loads), 1)), np.zeros((len(self.loads) - CLEAN, len(mean)))
        if self.sources:
            means[CLEAN:], factors = self.sources.renewed(means[CLEAN:], factors, mean, np.ones(len(factors)))
        return Mixture(
            self._chances,
            means,
            np.tile(covariance, (count, 1, 1)),
            factors,
            np.full(count, unresolved),
            np.zeros(()),
        )

    def predict(self, mixture: Mixture, forcing: Floats, step: int) -> Mixture:
        dynamics, mixture = self._dynamics, self._switched(mixture)
        means = dynamics.move(mixture.means, self.loads, self._doubted, forcing, step)
        covariances, factors = np.empty_like(mixture.covariances), mixture.factors
        for index, noise in enumerate(self._noises):
            about = (
                means[index]
                if index < CLEAN
                else mixture.weights[CLEAN:] @ means[CLEAN:] / mixture.shares[-1]
            )
            jacobian = dynamics.jacobian(about, self.loads[0], self._doubted[index], forcing, step)
            if index == CLEAN:
                # The load enters as a change of the amplitudes just before the step.
                factors = factors.copy()
                factors[:, dynamics.amplitudes] += (
                    self._site.settings.step * factors[:, -1:] * self.loads[CLEAN:]
                )
                factors = factors @ jacobian.T
            else:
                jacobian[dynamics.amplitudes] *= self._kept[index]
                jacobian[dynamics.amplitudes, dynamics.errors] *= self._learns[index]
                means[index, dynamics.amplitudes] *= self._kept[index]
            covariances[index] = predict(about, mixture.covariances[index], jacobian, noise)[1]
        unresolved = self.unresolved(mixture.unresolved, self.variances)
        return Mixture(mixture.weights, means, covariances, factors, unresolved, mixture.history)

    def unresolved(self, before: Floats, variance: Floats, steps: int = 1) -> Floats:
        """It fades as the last mode does."""
        kept = min((1 + self._site.settings.step * self._dynamics.rates[-1]) ** -2.0, 0.999)
        added = variance * self._errors.unresolved * (1 - kept**steps) / (1 - kept)
        return np.asarray(before * kept**steps + added)

    def update(self, mixture: Mixture, outputs: Floats, table: Floats) -> Mixture:
        """Both steps under each hypothesis, and Bayes' rule between them."""
        means, covariances, factors = (
            mixture.means.copy(),
            np.empty_like(mixture.covariances),
            mixture.factors,
        )
        # A measured value's likelihood is a density, and so depends on the field's units.
        unit = np.where(table[:, LOW] == table[:, HIGH], 1 / self._site.scales.spread, 1)
        scores, least = np.empty(len(means)), tuning.HYPOTHESIS_LEAST_LIKELIHOOD * unit
        # Only a source can answer for a lone witness, and only for a high one. Else it is a local event.
        floor = np.where(table[:, TRUSTED], least, tuning.EVENT_CHANCE * unit)
        is_above = table[:, LOW] > 0
        least = np.where(is_above, least, floor)
        for index, unresolved in enumerate(mixture.unresolved):
            own = table.copy()
            own[:, EXTRA_VARIANCE] += unresolved
            if index < CLEAN:
                means[index], covariances[index], likelihood = update_field(
                    means[index], mixture.covariances[index], outputs, own, tuning.SWEEPS, self._by_mode
                )
                scores[index] = np.log(likelihood + floor).sum()
            elif self.sources:
                own[is_above, TRUSTED] = 1
                scores[CLEAN:], means[CLEAN:], factors, covariances[CLEAN] = self.sources.update(
                    mixture.weights[CLEAN:],
                    means[CLEAN:],
                    factors,
                    mixture.covariances[CLEAN],
                    outputs,
                    own,
                    least,
                )
        weights = np.maximum(mixture.weights * np.exp(scores - scores.max()), 1e-100)
        weights /= weights.sum()
        # Only what the readings add counts, or falling back would feed on itself.
        gained = max(weights[CLEAN - 1] - mixture.weights[CLEAN - 1], 0)
        history = mixture.history + (gained - mixture.history) / tuning.MISFIT_MEMORY
        return Mixture(weights, means, covariances, factors, mixture.unresolved, history)

    def _switched(self, mixture: Mixture) -> Mixture:
        """Each hypothesis, merged by moments with the chance that it has only now come true."""
        mean, covariance = _without_rate(*mixture.moments)
        leaving = mixture.weights * self._leaving
        arriving = leaving.sum() * self._arrivals
        # A site whose physics has often failed is not exact now, just because its bits stand still.
        relapsing = min(tuning.RELAPSE * float(mixture.history) ** 2, 0.9) * mixture.weights
        leaving += relapsing
        arriving[CLEAN - 1] += relapsing.sum()
        if self.sources:
            changing = tuning.RATE_HAZARD * mixture.weights[CLEAN:]
            leaving[CLEAN:] += changing
            arriving[CLEAN:] += self.sources.over_sizes(changing)
        weights = mixture.weights - leaving + arriving
        share, means, factors = arriving / weights, mixture.means.copy(), mixture.factors
        covariances, shares = np.empty_like(mixture.covariances), share[: len(mixture.covariances)].copy()
        for index in range(CLEAN):
            means[index], covariances[index] = moment_match(
                np.array([1 - share[index], share[index]]),
                np.array([means[index], mean]),
                np.array([mixture.covariances[index], covariance]),
            )
        if self.sources:
            means[CLEAN:], factors = self.sources.renewed(means[CLEAN:], factors, mean, share[CLEAN:])
            shares[CLEAN] = arriving[CLEAN:].sum() / weights[CLEAN:].sum()
            covariances[CLEAN] = (1 - shares[CLEAN]) * mixture.covariances[CLEAN] + shares[CLEAN] * covariance
        unresolved = mixture.unresolved + shares * (mixture.shares @ mixture.unresolved - mixture.unresolved)
        return Mixture(weights, means, covariances, factors, unresolved, mixture.history)


def _without_rate(mean: Floats, covariance: Floats) -> Gaussian:
    mean, covariance = mean.copy(), covariance.copy()
    mean[-1] = covariance[-1] = covariance[:, -1] = 0
    return mean, covariance
