"""A site's scales from a log: those that the filter learns, and a search for those that it does not."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.analysis.fit.likelihood import one_step_costs
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.replay import replay

MOST_STEPS = 1500
_SECTIONS = {
    "diffusivity": "field",
    "noise_sd": "sensors",
    "correlation_range": "field",
    "detail_sd": "field",
}
_REACH = {"noise_sd": 5, "correlation_range": 2}
"""How many doublings or halvings are tried, at most."""
_MOST_ROUNDS, _SETTLED = 4, 0.03
"""The diffusivity is learned again from its last estimate, until it moves by less than this share."""


@dataclass(frozen=True, slots=True)
class Finding:
    section: str
    key: str
    before: float
    after: float
    low: float | None
    """Like `high`, an end of the range that the readings allow. None if they set no limit there."""
    high: float | None


def fit(site: Site, readings: Readings, progress: Callable[[int, int], None]) -> list[Finding]:
    """From the first `MOST_STEPS` steps that have readings, always by the default method."""
    if len(np.unique(readings.sensor[readings.value != MISSING])) < 4:
        raise InputError("fitting needs readings from at least 4 sensors")
    steps = site.steps.containing(readings.time)
    readings = readings[steps <= np.unique(steps)[:MOST_STEPS][-1]]
    site = site.changed(estimator={"method": "coupled", "horizon": 1})
    return list((_with_physics if site.settings.has_physics else _without_physics)(site, readings, progress))


def _without_physics(
    site: Site, readings: Readings, progress: Callable[[int, int], None]
) -> Iterator[Finding]:
    progress(0, 1)
    free = site.changed(field={"correlation_range": None, "detail_sd": None}, sensors={"noise_sd": None})
    learned = _learned(free, readings)["scales"]
    for key in ("correlation_range", "detail_sd", "noise_sd"):
        if before := getattr(site.scales, key):
            value, low, high = (_rounded(learned[key][end]) for end in ("value", "low", "high"))
            yield Finding(_SECTIONS[key], key, before, value, low, high)


def _with_physics(site: Site, readings: Readings, progress: Callable[[int, int], None]) -> Iterator[Finding]:
    progress(0, 3)
    if site.scales.diffusivity:
        yield (finding := _diffusivity(site, readings))
        site = site.changed(field={"diffusivity": finding.after})
    score = partial(one_step_costs, readings=readings, resolution=site.scales.noise_sd / 100)
    costs = score(site)
    for done, key in enumerate(_REACH, 1):
        progress(done, 3)
        finding, costs = _profile(site, score, key, costs)
        site = site.changed(**{finding.section: {key: finding.after}})
        yield finding


def _diffusivity(site: Site, readings: Readings) -> Finding:
    before = value = site.scales.diffusivity
    for _ in range(_MOST_ROUNDS):
        learned = _learned(site.changed(field={"diffusivity": value}), readings)["physics"]["diffusivity"]
        guess, value = value, learned["value"]
        if abs(value / guess - 1) < _SETTLED:
            break
    low, high = _rounded(learned["low"]), _rounded(learned["high"])
    after = before if low <= before <= high else _rounded(value)
    # An interval nearly as wide as the prior's is the prior's.
    if np.log(high / low) > 2 * tuning.PHYSICS_SD["diffusivity"]:
        return Finding("field", "diffusivity", before, after, None, None)
    return Finding("field", "diffusivity", before, after, low, high)


def _learned(site: Site, readings: Readings) -> dict[str, Any]:
    (last,) = deque(replay(site, readings), maxlen=1)
    assert last.model is not None
    return last.model


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _profile(
    site: Site, score: Callable[[Site], Floats], key: str, present: Floats
) -> tuple[Finding, Floats]:
    """Tries multiples of a scale, and changes it only if it is rejected. Also gives the new costs."""
    before: float = getattr(site.scales, key)
    costs = {0.0: present}

    def value(doublings: float) -> float:
        return _rounded(before * 2**doublings) if doublings else before

    def best_after(*tries: float) -> float:
        for doublings in set(tries) - set(costs):
            costs[doublings] = score(site.changed(**{_SECTIONS[key]: {key: value(doublings)}}))
        return min(costs, key=lambda doublings: costs[doublings].sum())

    def rejected(doublings: float) -> bool:
        # A sensor's bits are far from independent, so the sensors are the sample.
        excess = costs[doublings] - costs[best_after()]
        return bool(
            excess.sum()
            > max(tuning.FIT_STANDARD_ERRORS * excess.std() * np.sqrt(len(excess)), tuning.FIT_LEAST_NATS)
        )

    for way in (-1.0, 1.0):
        for doublings in way * np.arange(1, _REACH[key] + 1):
            # Far from the truth all values are about as bad, so keep going until one is clearly worse.
            if best_after(doublings) != doublings and rejected(doublings):
                break
    best = best_after()
    if rejected(0):
        best = best_after(best - 0.5, best + 0.5)
    low = max((value(d) for d in costs if d < best and rejected(d)), default=None)
    high = min((value(d) for d in costs if d > best and rejected(d)), default=None)
    chosen = best if rejected(0) else 0.0
    if low is None or high is None:
        # On a plateau the best is chance: move no farther than the bits demand.
        chosen = min((doublings for doublings in costs if not rejected(doublings)), key=abs)
    return Finding(_SECTIONS[key], key, before, value(chosen), low, high), costs[chosen]
