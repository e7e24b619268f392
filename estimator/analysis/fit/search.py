"""A site's scales from a log: those that the filter learns, and a search for those that it does not."""

import math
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
    written: bool = True
    """False for a scale that the site does better to go on learning."""


def fit(site: Site, readings: Readings, progress: Callable[[int, int], None]) -> list[Finding]:
    """From the first `MOST_STEPS` steps that have readings, always by the default method."""
    if len(np.unique(readings.sensor[readings.value != MISSING])) < 4:
        raise InputError("fitting needs readings from at least 4 sensors")
    steps = site.steps.containing(readings.time)
    readings = readings[steps <= np.unique(steps)[:MOST_STEPS][-1]]
    default = site.changed(estimator={"method": "coupled", "horizon": 1})
    if site.settings.has_physics:
        return _with_physics(default, readings, progress)
    progress(0, 1)
    return list(_without_physics(default, readings, learns=site.settings.estimator.method == "coupled"))


def _without_physics(site: Site, readings: Readings, learns: bool) -> Iterator[Finding]:
    free = site.changed(field={"correlation_range": None, "detail_sd": None}, sensors={"noise_sd": None})
    scales = _learned(free, readings)["scales"]
    # The key stands for all of the detail: that which passes, and each place's lasting bias.
    parts = {"correlation_range": (), "detail_sd": ("bias_sd",), "noise_sd": ()}
    for key, more in parts.items():
        if before := getattr(site.scales, key):
            ends = (
                math.hypot(*(scales[name][end] for name in (key, *more))) for end in ("value", "low", "high")
            )
            value, low, high = map(_rounded, ends)
            # Held fixed, the two sizes make the map up to 6% worse.
            is_given = getattr(getattr(site.settings, _SECTIONS[key]), key) is not None
            written = key == "correlation_range" or is_given or not learns
            yield Finding(_SECTIONS[key], key, before, value, low, high, written)


def _with_physics(site: Site, readings: Readings, progress: Callable[[int, int], None]) -> list[Finding]:
    """The diffusivity is learned first, and again once the other scales are right."""
    progress(0, 3)
    before, findings = site.scales.diffusivity, []
    if before:
        site = site.changed(field={"diffusivity": _diffusivity(site, readings, before).after})
    score = partial(one_step_costs, readings=readings, resolution=site.scales.noise_sd / 100)
    costs = score(site)
    for done, key in enumerate(_REACH, 1):
        progress(done, 3)
        finding, costs = _profile(site, score, key, costs)
        site = site.changed(**{finding.section: {key: finding.after}})
        findings.append(finding)
    return [_diffusivity(site, readings, before), *findings] if before else findings


def _diffusivity(site: Site, readings: Readings, before: float) -> Finding:
    value = site.scales.diffusivity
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
    inside = [doublings for doublings in costs if (low or 0) < value(doublings) < (high or math.inf)]
    # On a plateau the best is chance: move no farther than the bits demand.
    chosen = best if low and high and 0 not in inside else min(inside, key=abs)
    return Finding(_SECTIONS[key], key, before, value(chosen), low, high), costs[chosen]
