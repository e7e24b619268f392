"""Learning the scales: those under which the readings are most probable, with a weak log-normal prior."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.likelihood import HIGH, LOW
from isobit.estimator.filters.coupled.statistical.priors import Priors, Span
from isobit.estimator.filters.coupled.statistical.record import Record, Replay
from isobit.estimator.filters.coupled.statistical.space import Space
from isobit.estimator.filters.coupled.statistical.steering import steered_sensors, unsteered
from isobit.estimator.filters.coupled.statistical.structure import Structure

_DIFFERENCE = 0.02
_LONGEST_MOVE, _LONGEST_STRETCH = 1.0, 3.0
_FARTHEST = 6.0
"""In the prior's sds."""

Learned = dict[str, dict[str, "Estimate"]]
"""By structure, then by scale."""


class Estimate(NamedTuple):
    value: float
    log_sd: float


def is_due(heard: int) -> bool:
    """Whether to learn at the step that brings the count of steps with readings to this."""
    return heard in tuning.LEARNING_STEPS or heard % tuning.LEARNING_INTERVAL == 0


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
    rows = np.unique(np.linspace(0, len(record) - 1, tuning.LEARNING_SNAPSHOTS).astype(int))
    steered = steered_sensors(record, (span.high - span.low) / tuning.THRESHOLD_SPAN)
    lessons: dict[str, list[_Lesson]] = {"passing": [], "lasting": []}
    for group in _groups(record):
        snapshots = tuple(unsteered(group[row], steered) for row in rows)
        for name, steps, weight, alone in (
            ("passing", snapshots, tuning.SNAPSHOT_WEIGHT, True),
            ("passing", group[-tuning.PASSING_STEPS :], 1.0, False),
            ("lasting", group, 1.0, False),
        ):
            lessons[name].append(_Lesson(Replay(space, steps, 2 * tuning.GROUP_SENSORS), weight, alone))
    learned = dict(learned)
    for name, own in lessons.items():
        free = priors.free(name, span)
        if name == "lasting":
            learned[name] = learned[name] | {scale: learned["passing"][scale] for scale in tuning.INHERITED}
            free = {scale: prior for scale, prior in free.items() if scale not in tuning.INHERITED}
        known = values(learned[name]) | {"skew": skew(learned)}
        objective = partial(_log_likelihoods, priors, span, name, list(free), known, own)
        start, (median, sd) = (
            np.log([learned[name][scale].value for scale in free]),
            np.transpose([*free.values()]),
        )
        logs, errors = maximise(
            objective, start, np.log(median), sd, tuning.ITERATIONS[name][len(record) > tuning.SHORT_RECORD]
        )
        estimates = map(Estimate, np.exp(logs).tolist(), errors.tolist())
        learned[name] = learned[name] | dict(zip(free, estimates, strict=True))
    return learned


def maximise(
    log_likelihoods: Callable[[Floats], Floats], start: Floats, centre: Floats, sd: Floats, iterations: int
) -> tuple[Floats, Floats]:
    """Steps of Fisher scoring on Σ log-likelihoods + a normal prior. Returns the best point, and its sds.

    The information is the outer product of the terms' gradients, which are forward differences.
    """

    def scored(point: Floats) -> tuple[float, Floats, Floats]:
        point = np.clip(point, centre - _FARTHEST * sd, centre + _FARTHEST * sd)
        terms = log_likelihoods(point)
        return float(terms.sum() - np.sum(((point - centre) / sd) ** 2) / 2), point, terms

    best = scored(start)
    for _ in range(iterations):
        before, point, terms = best
        slopes = np.array([log_likelihoods(point + _DIFFERENCE * axis) - terms for axis in np.eye(len(sd))])
        slopes /= _DIFFERENCE
        gradient = slopes.sum(axis=1) - (point - centre) / sd**2
        covariance = np.linalg.inv(slopes @ slopes.T + np.diag(sd**-2.0))
        move = covariance @ gradient
        move /= max(1, np.abs(move).max() / _LONGEST_MOVE)
        full, rise = scored(point + move), float(gradient @ move)
        # The top of the parabola through both ends, with the gradient at the first.
        length = float(np.clip(rise / 2 / max(before + rise - full[0], 1e-9), 0.1, _LONGEST_STRETCH))
        others = [scored(point + length * move)] if abs(length - 1) > 0.3 else []
        best = max([best, full, *others], key=lambda each: each[0])
        if best[0] - before < tuning.LEARNING_GAIN:
            break
    return best[1], np.sqrt(covariance.diagonal())


class _Lesson(NamedTuple):
    replay: Replay
    weight: float
    alone: bool


def _log_likelihoods(
    priors: Priors,
    span: Span,
    structure: str,
    names: list[str],
    known: dict[str, float],
    lessons: list[_Lesson],
    logs: Floats,
) -> Floats:
    """Of each reading, given those before it, when the scales of these names have these logarithms."""
    tried = known | dict(zip(names, np.exp(logs).tolist(), strict=True))
    warp = priors.warp(span, tried["skew"])
    scales, terms = priors.scales(structure, tried, span, warp), []
    for replay, weight, alone in lessons:
        model = Structure(scales, replay.kernel, priors.period)
        term = np.log(replay.filter(model, warp, model.stationary, alone=alone)[1] + tuning.LEAST_LIKELIHOOD)
        value = replay.table[:, LOW]
        if (measured := value == replay.table[:, HIGH]).any():
            # A density depends on its scale. One at the minimum is a chance, and does not.
            measured &= (value > warp.origin) | (not warp.bounded)
            term[measured] += np.log(warp.slope(value[measured]))
        terms.append(weight * term)
    return np.concatenate(terms)


def _groups(record: Record) -> list[Record]:
    """The cost of a step grows with the cube of its readings, so a large network learns in random groups."""
    heard = np.unique(np.concatenate([each.sensor for each in record]))
    count = -(-len(heard) // tuning.GROUP_SENSORS)
    if count == 1:
        return [record]
    group = np.zeros(heard[-1] + 1, int)
    group[np.random.default_rng(0).permutation(heard)] = np.arange(len(heard)) % count
    return [
        tuple(each.only(group[each.sensor] == index) for each in record)
        for index in range(min(count, tuning.MOST_GROUPS))
    ]
