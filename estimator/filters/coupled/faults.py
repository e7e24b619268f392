"""Which sensors disagree with their neighbours, and which of those are broken.

Surprise is −ln P(reading | the other sensors' readings), in nats. Disagreeing alone is no fault: the sensor
may be the only witness. A CUSUM statistic gathers each kind of evidence that it is one:

- stuck: it stays surprising, and was wrong from the start, or does not move while the other sensors do;
- inverted: it is surprising both when high and when low. A mere offset spoils only one side.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags, Floats, Ints, State
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.coupled.likelihood import HIGH, LOW
from isobit.estimator.filters.coupled.model import Expectation
from isobit.estimator.filters.coupled.observations import Observations


class Watch(NamedTuple):
    """By sensor."""

    reading: Floats
    """The middle of its last interval, which is ±∞ for a bit. NaN until it is heard."""
    threshold: Floats
    moves: Floats
    """How often its reading has changed."""
    agreement: Floats
    """Its readings that agreed with the neighbours, less those that did not."""
    still: Floats
    """For about how many of its readings the network has stood still."""
    steered_run: Floats
    """How many equal bits it has sent in a row while its threshold moved. 0 unless it is steered."""
    stuck: Floats
    wrong_high: Floats
    wrong_low: Floats
    suspect: Floats
    credit: Floats
    """NaN until a suspect's reading moves. From then on it grows as the readings agree."""
    disagrees: Floats
    """For how many readings running it has."""
    wild_steps: Floats
    """For how many readings running its value has been wild."""

    @classmethod
    def of(cls, sensors: int, saved: State | None = None) -> "Watch":
        """A fresh one, but for the sensors that a saved state has."""
        watch = cls(*(np.full(sensors, np.nan if name in _UNKNOWN else 0.0) for name in cls._fields))
        for name, values in (saved or {}).items():
            getattr(watch, name)[: len(values)] = values
        return watch


_UNKNOWN = ("reading", "threshold", "credit")
_READING, _THRESHOLD, _MOVES, _AGREEMENT, _STILL, _STEERED_RUN, _STUCK, _WRONG_HIGH = range(8)
_WRONG_LOW, _SUSPECT, _CREDIT, _DISAGREES, _WILD_STEPS = range(8, len(Watch._fields))
_EVEN = math.log(2)
"""The surprise of a coin toss."""


def judged(watch: Watch, readings: Observations, expected: Expectation, wild: Flags, detect: bool) -> Watch:
    """The watch after one step's readings. With `detect` off, no sensor becomes suspect."""
    surprise, middle = -np.log(expected.likelihood), (readings.low + readings.high) / 2
    if expected.warp.bounded:
        # To rest at the minimum, as a dry gauge does among showers, is never out of the ordinary.
        resting = readings.high <= expected.warp.origin
        middle[resting], surprise[resting] = -np.inf, np.minimum(surprise[resting], _EVEN)
    is_high = middle > 0
    if (finite := np.isfinite(middle)).any():
        apart = expected.warp.latent(np.where(finite, middle, 0)) - expected.mean
        is_high = np.where(finite, apart > 0, is_high)
        tails = -np.log(2) - log_ndtr(-np.abs(apart) / np.sqrt(expected.variance))
        surprise = np.where(readings.is_analogue & finite, tuning.ANALOGUE_SURPRISE * tails, surprise)
    table = np.array(watch)
    alarm = _gather(table, readings.sensor, readings.table, surprise, is_high, wild, detect)
    watch = Watch(*table)
    if alarm.max() > 1:
        # A broken sensor makes its neighbours look wrong too: the worst go first.
        worst = np.argsort(-alarm)[: 1 + len(alarm) // 50]
        found = readings.sensor[np.union1d(worst[alarm[worst] > 1], np.flatnonzero(wild & (alarm > 1)))]
        watch.suspect[found] = 1
        for statistic in watch.stuck, watch.wrong_high, watch.wrong_low:
            statistic[readings.sensor] *= 0.8
            statistic[found] = 0
    return watch


@compiled
def _gather(
    watch: Floats, sensor: Ints, readings: Floats, surprise: Floats, is_high: Flags, wild: Flags, detect: bool
) -> Floats:
    """Brings the watch's rows up to date in place. Returns each reading's evidence, where 1 is an alarm."""
    moved, steered = np.empty(len(sensor), np.bool_), np.empty(len(sensor), np.bool_)
    alarm, moves, swung, stirs = np.empty(len(sensor)), 0, 0, 0
    for i in range(len(sensor)):
        own, low, high = sensor[i], readings[i, LOW], readings[i, HIGH]
        middle, threshold = (low + high) / 2, low if low > -math.inf else high
        moved[i] = middle != watch[_READING, own] and not math.isnan(watch[_READING, own])
        steered[i] = math.isinf(middle) and abs(threshold - watch[_THRESHOLD, own]) > 0
        watch[_READING, own], watch[_THRESHOLD, own] = middle, threshold
        moves, stirs = moves + moved[i], stirs + (moved[i] or steered[i])
        swung += watch[_MOVES, own] >= 2
    is_lively = swung > tuning.LIVELY_SHARE * len(sensor)
    # While no other sensor moves, the field stands still and one surprise only repeats the last.
    swings = min(tuning.SWING_WEIGHT * moves / len(sensor), 2.0)
    for i in range(len(sensor)):
        own = watch[:, sensor[i]]
        disagrees = wild[i] or surprise[i] > tuning.DISAGREEMENT[int(own[_DISAGREES] > 0)]
        own[_MOVES] += moved[i]
        own[_AGREEMENT] += -1 if disagrees else 1
        own[_STILL] = max(1 - tuning.STIRRING * stirs / len(sensor), 0.0) * (own[_STILL] + 1)
        own[_STEERED_RUN] = steered[i] * (1 if moved[i] else own[_STEERED_RUN] + 1)
        own[_WILD_STEPS] = wild[i] * (own[_WILD_STEPS] + 1)
        own[_DISAGREES] = disagrees * (own[_DISAGREES] + 1)
        if own[_SUSPECT]:
            if moved[i] or not math.isnan(own[_CREDIT]):
                credit = 0.0 if math.isnan(own[_CREDIT]) else own[_CREDIT]
                own[_CREDIT] = max(credit + _EVEN + 0.3 * steered[i] - surprise[i], -tuning.MOST_SURPRISE)
            if own[_CREDIT] > tuning.CLEARING_CREDIT:
                own[_SUSPECT], own[_CREDIT] = 0, math.nan
        elif detect:
            # On a quiet site no sensor has ever moved. One that agreed until now may stand outside an event.
            is_doubtful = steered[i] or (not own[_MOVES] and (is_lively or own[_AGREEMENT] < 0))
            stuck = min(surprise[i] - tuning.ORDINARY_SURPRISE, tuning.MOST_SURPRISE)
            stuck *= (
                swings + tuning.UNMOVED_WEIGHT * is_doubtful if stuck > 0 else swings / 2 + tuning.FORGIVENESS
            )
            if wild[i]:
                stuck = tuning.STUCK_ALARM / (tuning.WILD_STEPS - 1.5)
            elif steered[i]:
                # Its bit is a coin toss, so the length of a run is evidence too. Inverted, it runs away.
                stuck = max(stuck, _EVEN)
            else:
                # The log-likelihood ratio of the opposite reading.
                opposite = math.log(math.expm1(min(max(surprise[i], 0.01), tuning.MOST_SURPRISE / 2)))
                side = _WRONG_HIGH if is_high[i] else _WRONG_LOW
                own[side] = max(own[side] + opposite - tuning.INVERTED_MARGIN, 0.0)
            own[_STUCK] = 0.0 if moved[i] else max(own[_STUCK] + stuck, 0.0)
        inverted = min(own[_WRONG_HIGH], own[_WRONG_LOW])
        alarm[i] = max(own[_STUCK] / tuning.STUCK_ALARM, inverted / tuning.INVERTED_ALARM)
    return alarm
