"""One run of the log with some sensors hidden, scoring at each step what it predicts of them."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from isobit.estimator.analysis.distribution import distribution, moments
from isobit.estimator.analysis.validation.baselines import Neighbours
from isobit.estimator.analysis.validation.scores import Scores
from isobit.estimator.arrays import Flags, Floats, Ints
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.covariates import Locations
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.evidence import Evidence
from isobit.estimator.tracking.replay import replay, with_evidence
from isobit.estimator.tracking.snapshot import Snapshot

_ANALOGUE_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
"""An analogue reading is asked whether it is above these quantiles of all such readings."""


def score_fold(
    site: Site, readings: Readings, hidden: Flags, first_scored: int, reached: Callable[[int], None]
) -> Scores:
    """`hidden` is by sensor. `reached` is told each step as it is done."""
    scores, scorer = Scores.none(len(site.sensors)), _Scorer(site, readings, hidden)
    snapshots = replay(site, readings[~hidden[readings.sensor]])
    for snapshot, evidence in with_evidence(site, readings, snapshots):
        if snapshot.step >= first_scored:
            scorer.score(snapshot, evidence, scores)
        reached(snapshot.step)
    return scores


class _Scorer:
    def __init__(self, site: Site, readings: Readings, hidden: Flags) -> None:
        self._site, self._hidden, sensors = site, hidden, site.sensors
        self._home = site.covariates.locate(
            site.sensor_weights, site.domain.sensor_xy, site.covariates.at_sensors
        )
        analogue = ~np.isfinite(sensors.spans.thresholds[:, 0])
        is_number = analogue[sensors.nearest_span(readings.sensor, readings.time)] & (
            readings.value != MISSING
        )
        numbers = readings.value[is_number]
        self._analogue_levels = np.unique(np.quantile(numbers, _ANALOGUE_LEVELS)) if len(numbers) else numbers

    def score(self, snapshot: Snapshot, evidence: Evidence, scores: Scores) -> None:
        low, high, xy, heard = evidence.low[-1], evidence.high[-1], evidence.places[-1], evidence.heard()[-1]
        sensors, shown = np.flatnonzero(heard & self._hidden), heard & ~self._hidden
        if not len(sensors) or not shown.any():
            return
        neighbours, where = Neighbours(xy[shown], low[shown], high[shown]), self._locate(evidence)
        noise_sd = evidence.bits.noise.sd
        rows, level = self._questions(snapshot, sensors, low[sensors], high[sensors])
        asked = sensors[rows]
        chance = _reads_above(snapshot, where[asked], level, noise_sd[asked])
        above = np.where(low[asked] == high[asked], low[asked] > level, low[asked] >= level)
        scores.add_answers(asked, np.vstack([chance, neighbours.chances(xy[asked], level)]), above)
        if len(exact := sensors[low[sensors] == high[sensors]]):
            estimates = np.vstack([moments(snapshot, where[exact])[0], neighbours.values(xy[exact])])
            chance = _reads_above(snapshot, where[exact], low[exact], noise_sd[exact])
            scores.add_numbers(exact, estimates, low[exact], chance)

    def _locate(self, evidence: Evidence) -> Locations:
        if not evidence.displaced:
            return self._home
        site, xy = self._site, evidence.places[-1]
        at_home = (xy == site.domain.sensor_xy).all(axis=1, keepdims=True)
        covariates = np.where(at_home, site.covariates.at_sensors, np.nan)
        return site.covariates.locate(site.mesh.locate(xy, np.inf)[0], xy, covariates)

    def _questions(self, snapshot: Snapshot, sensors: Ints, low: Floats, high: Floats) -> tuple[Ints, Floats]:
        """Indices into `sensors`, and for each a level that its reading is wholly above or below."""
        table = self._site.sensors
        span = table.nearest_span(sensors, snapshot.time)
        own, width = table.spans.thresholds[span], len(self._analogue_levels)
        levels = np.full((len(sensors), max(own.shape[1], width)), np.inf)
        levels[:, : own.shape[1]] = own
        levels[low == high, :width] = self._analogue_levels
        is_bit = table.spans.is_bit[span]
        levels[is_bit, 0] = np.where(np.isfinite(low), low, high)[is_bit]
        # With hysteresis a level may lie inside the reading's interval: its upper end is then the question.
        levels = np.where((low[:, None] < levels) & (levels < high[:, None]), high[:, None], levels)
        rows, columns = np.isfinite(levels).nonzero()
        return rows, levels[rows, columns]


def _reads_above(snapshot: Snapshot, where: Locations, level: Floats, noise_sd: Floats) -> Floats:
    if snapshot.sd is None:
        return np.asarray(ndtr((moments(snapshot, where)[0] - level) / noise_sd))
    return distribution(snapshot, where).reading_exceedance(level, noise_sd)
