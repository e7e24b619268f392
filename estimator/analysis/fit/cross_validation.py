"""How well a site's settings predict the bits of sensors that the filter never hears.

A sensor's own past predicts its bits too easily: scored on that, a rough field with no noise wins, and
maps worse. So the sensors are held out in turn.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.analysis.fit.bank import FilterBank
from isobit.estimator.analysis.fit.discretisation import DiscretisationError
from isobit.estimator.analysis.modal_model import BIAS_PERSISTENCE, ModalModel
from isobit.estimator.arrays import Floats, State
from isobit.estimator.filters.filter import Estimate, Window
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.tracker import Tracker

MOST_STEPS = 1500
MOST_BIT_COST = 6.0


def held_out_costs(site: Site, readings: Readings) -> Floats:
    """By sensor: −ln P of its bits, at the process noise that suits the whole network best."""
    scorer = _Scorer(site)
    tracker = Tracker(site, method=scorer)
    tracker.add(readings)
    for _ in islice(tracker.advance(int(site.steps.containing(readings.time).max())), MOST_STEPS):
        pass
    return np.asarray(scorer.costs[scorer.costs.sum(axis=1).argmin()])


class _Scorer:
    """A method that only keeps score. The tracker gives it the baseline and applies the time rules."""

    def __init__(self, site: Site) -> None:
        model, count = site.shared(ModalModel), len(site.sensors)
        noise_levels = [1, 3, 4, 6] if site.settings.has_physics else [2, 4]
        fold = site.sensors.threshold.argsort().argsort() % tuning.FIT_FOLDS
        self._hears = np.tile(fold != np.arange(tuning.FIT_FOLDS)[:, None], (len(noise_levels), 1)) * 1.0
        self._bank = FilterBank(model, np.repeat(noise_levels, tuning.FIT_FOLDS).tolist())
        self._detail, self._discretisation = site.scales.detail_sd**2, DiscretisationError(site)
        self._nothing = np.zeros(len(site.mesh.nodes))
        self.costs = np.zeros((len(noise_levels), count))

    def update(self, window: Window) -> Estimate:
        if window.slid or window.newest:
            self._bank.predict(window.start + window.newest)
        news = window.bits[window.newest]
        if news.sign.any():
            news = replace(news, threshold=news.threshold - window.baseline[window.newest])
            predictions = self._bank.update(
                news, self._detail + self._discretisation.variance(window), self._hears
            )
            cost = news[predictions.sensors].marginal(
                predictions.mean, predictions.variance + (BIAS_PERSISTENCE - 1) * self._detail
            )[0]
            unheard = np.minimum(cost, MOST_BIT_COST) * (1 - self._hears[:, predictions.sensors])
            self.costs[:, predictions.sensors] += unheard.reshape(len(self.costs), tuning.FIT_FOLDS, -1).sum(
                axis=1
            )
        return Estimate(self._nothing)

    def oldest(self) -> Floats:
        return self._nothing

    def skip(self, start: int, steps: int) -> None:
        self._bank.skip(start, steps)

    def state(self) -> State:
        return self._bank.state()

    def restore(self, state: State) -> None:
        self._bank.restore(state)
