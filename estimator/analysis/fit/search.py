"""One scale at a time: try multiples of it, and change it only if the bits reject its present value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.analysis.fit.cross_validation import held_out_costs
from isobit.estimator.arrays import Floats
from isobit.estimator.errors import InputError
from isobit.estimator.readings import MISSING, Readings
from isobit.estimator.site.site import Site

_SECTIONS = {
    "diffusivity": "field",
    "noise_sd": "sensors",
    "correlation_range": "field",
    "detail_sd": "field",
}
_REACH = {"diffusivity": 12, "noise_sd": 5, "correlation_range": 3, "detail_sd": 3}
"""How many doublings or halvings are tried, at most."""


@dataclass(frozen=True, slots=True)
class Finding:
    section: str
    key: str
    before: float
    after: float
    low: float | None
    """The nearest rejected value below the best, like `high` above it. None if the bits reject none."""
    high: float | None


def fit(site: Site, readings: Readings, progress: Callable[[int, int], None]) -> list[Finding]:
    if len(np.unique(readings.sensor[readings.value != MISSING])) < 4:
        raise InputError("fitting needs bits from at least 4 sensors, since it holds some out to judge by")
    quick = {"horizon": 1, "modes": min(site.scales.modes, 64)}
    site = site.changed(estimator=quick, field={"unknown_source": False})
    keys = ["correlation_range", "detail_sd", "noise_sd"]
    if site.settings.has_physics:
        keys = ["diffusivity", "noise_sd", "correlation_range"]
    keys = [key for key in keys if getattr(site.scales, key) > 0]
    findings, costs = [], held_out_costs(site, readings)
    for done, key in enumerate(keys):
        progress(done, len(keys))
        finding, costs = _profile(site, readings, key, costs)
        site = site.changed(**{finding.section: {key: finding.after}})
        findings.append(finding)
    return findings


def _profile(site: Site, readings: Readings, key: str, present: Floats) -> tuple[Finding, Floats]:
    """The finding, and the costs under the value that it settles on."""
    before: float = getattr(site.scales, key)
    costs = {0.0: present}

    def value(doublings: float) -> float:
        return float(f"{before * 2**doublings:.3g}") if doublings else before

    def best_after(*tries: float) -> float:
        for doublings in set(tries) - set(costs):
            costs[doublings] = held_out_costs(
                site.changed(**{_SECTIONS[key]: {key: value(doublings)}}), readings
            )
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
    for gap in (0.5, 0.25, 0.125)[: 3 if key == "diffusivity" else int(rejected(0))]:
        best = best_after(best - gap, best + gap)
    low = max((value(d) for d in costs if d < best and rejected(d)), default=None)
    high = min((value(d) for d in costs if d > best and rejected(d)), default=None)
    chosen = best if rejected(0) else 0.0
    if low is None or high is None:
        # On a plateau the best is chance: move no farther than the bits demand.
        chosen = min((doublings for doublings in costs if not rejected(doublings)), key=abs)
    return Finding(_SECTIONS[key], key, before, value(chosen), low, high), costs[chosen]
