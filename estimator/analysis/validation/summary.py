"""From the sums of scores to figures, and a verdict in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isobit.estimator.analysis.validation.scores import METHODS, Scores
from isobit.estimator.arrays import Floats
from isobit.estimator.site.site import Site
from isobit.estimator.wording import counted, listed, shown

_STANDARD_ERRORS = 2
"""A difference counts if it is this far from 0. The sample is the sensors: steps are not independent."""
_NO_SKILL = 0.05
"""Within this share of the base rate's Brier score, nothing has been predicted."""
_TOO_SURE, _TOO_CAUTIOUS = 1.5, 0.5
"""Wrong answers, as a multiple of those that the chances allowed for."""
_FEW_SENSORS, _FEW_ANSWERS = 8, 300


@dataclass(frozen=True)
class Skill:
    method: str
    brier: float
    wrong: float
    """The share of answers whose likelier side was the wrong one."""
    rmse: float | None
    """Of analogue readings."""


@dataclass(frozen=True)
class Bin:
    chance: float
    observed: float
    answers: int


@dataclass(frozen=True)
class SensorSkill:
    id: str
    answers: int
    brier: float
    baseline_brier: float
    """That of the baseline that is best over all sensors."""
    wrong: float


@dataclass(frozen=True)
class Summary:
    site: str
    verdict: list[str]
    methods: list[Skill]
    """isobit first, then the baselines."""
    skill: float | None
    """The share of the best baseline's Brier score that isobit takes off. None if that is 0."""
    inside_90: float | None
    """The share of analogue readings that were in the 90% interval."""
    reliability: list[Bin]
    sensors: list[SensorSkill]


def summarise(site: Site, scores: Scores) -> Summary:
    answers, numbers = scores.answers.sum(axis=1), scores.numbers.sum()
    total, rate = answers.sum(), scores.above.sum() / answers.sum()
    brier, wrong = scores.brier.sum(axis=0) / total, scores.wrong.sum(axis=0) / total
    errors = np.sqrt(scores.squared_error.sum(axis=0) / max(numbers, 1))
    methods = [
        Skill(name, float(brier[k]), float(wrong[k]), float(errors[k]) if numbers else None)
        for k, name in enumerate(METHODS)
    ]
    methods.append(Skill("base rate", float(rate * (1 - rate)), float(min(rate, 1 - rate)), None))
    best = 1 + int(brier[1:].argmin())
    by_sensor = np.column_stack([scores.brier[:, [0, best]], scores.wrong[:, 0]])
    sensors = [
        SensorSkill(site.sensors.ids[row], int(answers[row]), *(by_sensor[row] / answers[row]).tolist())
        for row in np.flatnonzero(answers)
    ]
    counts, chances, aboves = (
        part.sum(axis=0).tolist() for part in (scores.answers, scores.chance, scores.above)
    )
    bins = [Bin(c / n, a / n, int(n)) for n, c, a in zip(counts, chances, aboves, strict=True) if n]
    has_sd = site.settings.estimator.method == "coupled"
    inside = float(scores.inside.sum() / numbers) if numbers and has_sd else None
    if rate in (0, 1):
        verdict = ["Every reading is on the same side of its threshold, so this log cannot test the map."]
    else:
        verdict = [
            _on_skill(scores, methods, best),
            *_on_honesty(scores, has_sd, inside),
            *_cautions(sensors),
        ]
    least = min(method.brier for method in methods[1:])
    skill = 1 - methods[0].brier / least if least else None
    return Summary(site.name, verdict, methods, skill, inside, bins, sensors)


def _on_skill(scores: Scores, methods: list[Skill], best: int) -> str:
    own, rival, base = methods[0], methods[best], methods[-1]
    if min(own.brier, rival.brier) > (1 - _NO_SKILL) * base.brier:
        return (
            "Do not trust the map between the sensors: they do not predict each other, by any method. "
            "They may be too far apart, or their places or thresholds may be wrong."
        )
    figures = f"its Brier score is {own.brier:.3g}, against {rival.brier:.3g} for {rival.method}"
    if not _is_clear(scores.brier[:, 0] - scores.brier[:, best], scores):
        return f"The map predicts hidden sensors about as well as the best simple method: {figures}."
    if own.brier < rival.brier:
        return f"The map predicts hidden sensors better than the simple methods: {figures}."
    return f"The map predicts hidden sensors worse than a simple method: {figures}. Check the site file."


def _on_honesty(scores: Scores, has_sd: bool, inside: float | None) -> Iterator[str]:
    if not has_sd:
        yield 'This method has no error bars, so its chances allow only for noise. Use method = "coupled".'
        return
    wrong, expected = (
        part.sum() / scores.answers.sum() for part in (scores.wrong[:, 0], scores.expected_wrong)
    )
    figures = f"it expected to be wrong {expected:.1%} of the time, and was wrong {wrong:.1%}"
    clear = _is_clear(scores.wrong[:, 0] - scores.expected_wrong, scores)
    if wrong > _TOO_SURE * expected and wrong > 0.01:
        yield f"It {'is' if clear else 'may be'} overconfident, with error bars too narrow: {figures}."
    elif wrong < _TOO_CAUTIOUS * expected and expected > 0.01:
        yield f"It {'is' if clear else 'may be'} too cautious, with error bars too wide: {figures}."
    else:
        yield f"Its chances can be taken at face value: {figures}."
    if inside is not None:
        remark = "too few" if inside < 0.8 else "more than it should" if inside > 0.97 else "about right"
        yield f"Its 90% intervals held {inside:.0%} of the analogue readings, which is {remark}."


def _cautions(sensors: list[SensorSkill]) -> Iterator[str]:
    if odd := sorted((each for each in sensors if each.wrong > 0.5), key=lambda each: -each.wrong):
        names = listed([shown(each.id) for each in odd])
        yield f"Mostly predicted wrongly, so look at these sensors and their neighbours: {names}."
    if len(sensors) < _FEW_SENSORS or sum(each.answers for each in sensors) < _FEW_ANSWERS:
        answers = counted(sum(each.answers for each in sensors), "prediction")
        yield f"This rests on only {answers} for {counted(len(sensors), 'sensor')}: it is a rough guide."


def _is_clear(by_sensor: Floats, scores: Scores) -> bool:
    sample = by_sensor[scores.answers.any(axis=1)]
    return len(sample) > 1 and abs(sample.mean()) > _STANDARD_ERRORS * sample.std(ddof=1) / len(sample) ** 0.5
