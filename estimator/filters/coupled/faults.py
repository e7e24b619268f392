"""Which sensors disagree with their neighbours, and which of those are broken.

Surprise is −ln P(reading | the other sensors' readings), in nats. Disagreeing alone is no fault: the sensor
may be the only witness. A CUSUM statistic gathers each kind of evidence that it is one:

- stuck: it stays surprising, and was wrong from the start, or does not move while the other sensors do;
- inverted: it is surprising both when high and when low. A mere offset spoils only one side.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from isobit.estimator import tuning
from isobit.estimator.arrays import Flags, Floats, State
from isobit.estimator.filters.coupled.model import Expectation
from isobit.estimator.filters.coupled.observations import Observations


class Watch(NamedTuple):
    """By sensor."""

    reading: Floats
    """The middle of its last interval, which is ±∞ for a bit. NaN until it is heard."""
    threshold: Floats
    has_moved: Floats
    agreement: Floats
    """Its readings that agreed with the neighbours, less those that did not."""
    still: Floats
    """For how many of its readings running no sensor has moved."""
    steered_run: Floats
    """For how many readings running its bit has stayed the same while its threshold moved."""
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


def judged(watch: Watch, readings: Observations, expected: Expectation, wild: Flags, detect: bool) -> Watch:
    """The watch after one step's readings. With `detect` off, no sensor becomes suspect."""
    table = np.array(watch)
    own = Watch(*table[:, readings.sensor])
    low, high, analogue = readings.low, readings.high, readings.is_analogue
    middle, threshold = (low + high) / 2, np.where(low > -np.inf, low, high)
    surprise, is_high = -np.log(expected.likelihood), middle > 0
    if (finite := np.isfinite(middle)).any():
        apart = (expected.warp.latent(np.where(finite, middle, 0)) - expected.mean) / np.sqrt(
            expected.variance
        )
        is_high = np.where(finite, apart > 0, is_high)
        tails = -(np.log(2) + log_ndtr(-np.abs(apart))) * tuning.ANALOGUE_SURPRISE
        surprise = np.where(analogue, tails, surprise)
    moved = (middle != own.reading) & ~np.isnan(own.reading)
    steered = ~finite & (np.abs(threshold - own.threshold) > 0)
    own.reading[:], own.threshold[:] = middle, threshold
    own.has_moved[moved] = 1
    own.steered_run[:] = (steered & ~moved) * (own.steered_run + 1)
    own.still[:] = 0 if (moved | steered).any() else own.still + 1
    own.wild_steps[:] = wild * (own.wild_steps + 1)
    disagrees = wild | (surprise > np.where(own.disagrees > 0, *tuning.DISAGREEMENT[::-1]))
    own.disagrees[:] = disagrees * (own.disagrees + 1)
    own.agreement[:] += 1 - 2 * disagrees
    if detect:
        _gather(own, surprise, is_high, moved, steered, wild)
    table[:, readings.sensor] = own
    return Watch(*table)


def _gather(own: Watch, surprise: Floats, is_high: Flags, moved: Flags, steered: Flags, wild: Flags) -> None:
    trusted = own.suspect == 0
    # While no other sensor moves, the field stands still and one surprise only repeats the last.
    swings = min(tuning.SWING_WEIGHT * np.count_nonzero(moved) / len(moved), 2)
    # On a quiet site no sensor has ever moved. One that agreed until now may stand outside an event.
    doubtful = steered | ((own.has_moved == 0) & (own.agreement < 0))
    stuck = np.minimum(surprise - tuning.ORDINARY_SURPRISE, tuning.MOST_SURPRISE)
    stuck *= np.where(stuck > 0, swings + tuning.UNMOVED_WEIGHT * doubtful, swings / 2 + tuning.FORGIVENESS)
    # A steered bit is a coin toss, so there the length of a run is evidence too. Inverted, it runs away.
    stuck[steered] = np.maximum(stuck[steered], np.log(2))
    stuck[wild] = tuning.STUCK_ALARM / (tuning.WILD_STEPS - 1.5)
    own.stuck[:] = np.maximum(own.stuck + stuck, 0) * (trusted & ~moved)
    # The log-likelihood ratio of the opposite reading.
    opposite = (
        np.log(np.expm1(np.minimum(np.maximum(surprise, 0.01), tuning.MOST_SURPRISE / 2)))
        - tuning.INVERTED_MARGIN
    )
    opposite *= trusted & ~(wild | steered)
    own.wrong_high[:] = np.maximum(own.wrong_high + opposite * is_high, 0)
    own.wrong_low[:] = np.maximum(own.wrong_low + opposite * ~is_high, 0)
    if not trusted.all():
        own.credit[moved & np.isnan(own.credit)] = 0
        own.credit[:] = np.maximum(own.credit + np.log(2) + 0.3 * steered - surprise, -tuning.MOST_SURPRISE)
        own.suspect[own.credit > tuning.CLEARING_CREDIT] = 0
        own.credit[own.suspect == 0] = np.nan
    alarm = np.maximum(
        own.stuck / tuning.STUCK_ALARM, np.minimum(own.wrong_high, own.wrong_low) / tuning.INVERTED_ALARM
    )
    if alarm.max() > 1:
        # A broken sensor makes its neighbours look wrong too: the worst go first.
        worst = np.argsort(-alarm)[: 1 + len(alarm) // 50]
        worst = np.union1d(worst[alarm[worst] > 1], np.flatnonzero(wild & (alarm > 1)))
        own.suspect[worst] = 1
        for statistic in own.stuck, own.wrong_high, own.wrong_low:
            statistic *= 0.8
            statistic[worst] = 0
