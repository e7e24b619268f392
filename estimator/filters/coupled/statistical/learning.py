"""Learning the scales: those under which the readings are most probable, with a weak log-normal prior."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.likelihood import HIGH, LOW
from isobit.estimator.filters.coupled.statistical.priors import Priors, Span
from isobit.estimator.filters.coupled.statistical.record import Record, Replay
from isobit.estimator.filters.coupled.statistical.space import Space
from isobit.estimator.filters.coupled.statistical.structure import Structure

_DIFFERENCE = 0.02
_LONGEST_MOVE = 1.0
_FARTHEST = 6.0
"""In the prior's sds."""

Learned = dict[str, dict[str, "Estimate"]]
"""By structure, then by scale."""


class Estimate(NamedTuple):
    value: float
    log_sd: float


def is_due(heard: int) -> bool:
    """Whether to learn at the step that brings the count of steps with readings to this."""
    doubled = heard & (heard - 1) == 0
    return heard >= tuning.FIRST_LEARNING and (doubled or heard % tuning.LEARNING_INTERVAL == 0)


def unlearned() -> Learned:
    return {
        structure: {name: Estimate(*prior) for name, prior in priors.items()}
        for structure, priors in tuning.STRUCTURES.items()
    }


def values(learned: dict[str, Estimate]) -> dict[str, float]:
    return {name: estimate.value for name, estimate in learned.items()}


def skew(learned: Learned) -> float:
    """A slight skew is none, so that most sites keep their own units."""
    value = learned["passing"]["skew"].value
    return value if value > tuning.LEAST_SKEW else 0.0


def learn(space: Space, priors: Priors, span: Span, record: Record, learned: Learned) -> Learned:
    """Better scales than these, for each structure in turn. The first also chooses the warp."""
    record = _of_some_sensors(record)
    rows = np.unique(np.linspace(0, len(record) - 1, tuning.LEARNING_SNAPSHOTS).astype(int))
    snapshots = Replay(space, tuple(record[row] for row in rows), tuning.LEARNING_SENSORS)
    lessons = {
        "passing": [
            (Replay(space, record[-tuning.PASSING_STEPS :], tuning.LEARNING_SENSORS), 1.0),
            (snapshots, tuning.SNAPSHOT_WEIGHT),
        ],
        "lasting": [(Replay(space, record, tuning.LEARNING_SENSORS), 1.0)],
    }
    learned = dict(learned)
    for name in lessons:
        free = priors.free(name, span)

        def log_likelihoods(logs: Floats, name: str = name, names: tuple[str, ...] = tuple(free)) -> Floats:
            tried = dict(zip(names, np.exp(logs).tolist(), strict=True))
            warp = priors.warp(span, tried.get("skew", skew(learned)))
            scales, terms = priors.scales(name, tried, span, warp), []
            for replay, weight in lessons[name]:
                structure = Structure(scales, replay.kernel, priors.period)
                chances = replay.filter(structure, warp, structure.stationary, alone=replay is snapshots)[1]
                term = np.log(chances + tuning.LEAST_LIKELIHOOD)
                value = replay.table[:, LOW]
                if (measured := value == replay.table[:, HIGH]).any():
                    # A density depends on its scale. One at the minimum is a chance, and does not.
                    measured &= (value > warp.origin) | (not warp.bounded)
                    term[measured] += np.log(warp.slope(value[measured]))
                terms.append(weight * term)
            return np.concatenate(terms)

        start = np.log([learned[name][scale].value for scale in free])
        median, sd = np.transpose(list(free.values()))
        logs, errors = maximise(log_likelihoods, start, np.log(median), sd)
        learned[name] = learned[name] | dict(
            zip(free, map(Estimate, np.exp(logs).tolist(), errors.tolist()), strict=True)
        )
    return learned


def maximise(
    log_likelihoods: Callable[[Floats], Floats], start: Floats, centre: Floats, sd: Floats
) -> tuple[Floats, Floats]:
    """A few steps of Fisher scoring on Σ log-likelihoods + a normal prior. Returns the best, and its sds.

    The information is the outer product of the terms' gradients, which are forward differences.
    """

    def scored(point: Floats) -> tuple[float, Floats, Floats]:
        point = np.clip(point, centre - _FARTHEST * sd, centre + _FARTHEST * sd)
        terms = log_likelihoods(point)
        return float(terms.sum() - np.sum(((point - centre) / sd) ** 2) / 2), point, terms

    best = scored(start)
    for _ in range(tuning.LEARNING_ITERATIONS):
        before, point, terms = best
        slopes = np.array([log_likelihoods(point + _DIFFERENCE * axis) - terms for axis in np.eye(len(sd))])
        slopes /= _DIFFERENCE
        covariance = np.linalg.inv(slopes @ slopes.T + np.diag(sd**-2.0))
        move = covariance @ (slopes.sum(axis=1) - (point - centre) / sd**2)
        move /= max(1, np.abs(move).max() / _LONGEST_MOVE)
        full = scored(point + move)
        other = scored(point + move * (2.5 if full[0] > before else 0.3))
        best = max(best, full, other, key=lambda each: each[0])
        if best[0] - before < tuning.LEARNING_GAIN:
            break
    return best[1], np.sqrt(covariance.diagonal())


def _of_some_sensors(record: Record) -> Record:
    """A large network learns from a fixed random sample, which holds near pairs as well as far ones."""
    heard = np.unique(np.concatenate([each.sensor for each in record]))
    if len(heard) <= tuning.LEARNING_SENSORS:
        return record
    chosen = np.zeros(heard[-1] + 1, bool)
    chosen[np.random.default_rng(0).permutation(heard)[: tuning.LEARNING_SENSORS]] = True
    return tuple(each.only(chosen[each.sensor]) for each in record)
