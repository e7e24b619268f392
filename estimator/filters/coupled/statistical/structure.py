"""One structure of the field as a linear state-space model, for given scales.

value = level + cycles + usual level + covariates' effects + moving pattern (+ lasting pattern) + noise

The state holds the patterns at the anchors, which are the sensors' places unless those are very many.
Each part relaxes to zero at its own rate: x⁺ = a x + noise, with a = exp(−rate × steps).
"""

import math
from functools import cached_property

import numpy as np

from isobit.estimator import tuning
from isobit.estimator.arrays import Floats, Ints
from isobit.estimator.compiled import compiled
from isobit.estimator.filters.core import predict
from isobit.estimator.filters.coupled.model import Gaussian
from isobit.estimator.filters.coupled.statistical.space import Kernel
from isobit.estimator.filters.coupled.step2 import update_field

Scales = dict[str, float]
"""By the names in `tuning.STRUCTURES`. Sizes are on the latent scale, ranges in metres and times in steps."""
Steps = tuple[Floats, Floats, Ints, Ints]
"""By step: the gap since the last, the cycles, and where its readings end. By reading: its row of outputs."""
COMMON = 6
"""The states that all places share: the level, two harmonics of the cycle, and the usual level."""
CYCLES = slice(1, 5)
_HARMONICS, _PHASES = 2 * np.pi * np.array([1, 1, 2, 2]), np.pi / 2 * np.array([0, 1, 0, 1])
_HAZARDS = np.array(tuning.JUMPS)[:, -1].copy()


class Structure:
    def __init__(self, scales: Scales, kernel: Kernel, period: float) -> None:
        """`kernel` is from some places, of which the anchors come first, to the anchors."""
        self.scales, self.period = scales, period
        count, covariates = kernel.anchors.covariates.shape
        self.shared = shared = COMMON + covariates
        patterns = self.patterns(kernel)
        self.between = [pattern[:count] for pattern in patterns]
        states = shared + count * len(patterns)
        cycle = scales["cycle_sd"]
        sds = [scales["level_sd"], cycle, cycle, cycle / 2, cycle / 2, scales["usual_sd"]]
        self.stationary, self.rates = np.zeros((states, states)), np.empty(states)
        np.fill_diagonal(self.stationary[:shared, :shared], np.square(sds + [tuning.EFFECT_SD] * covariates))
        self.rates[:shared] = 1 / tuning.USUAL_TIME
        self.rates[0], self.rates[CYCLES] = 1 / scales["level_time"], 1 / (tuning.CYCLE_MEMORY * period)
        for index, (between, time) in enumerate(
            zip(self.between, ("pattern_time", "lasting_time"), strict=False)
        ):
            own = slice(shared + index * count, shared + (index + 1) * count)
            self.stationary[own, own], self.rates[own] = between, 1 / scales[time]

    def patterns(self, kernel: Kernel) -> list[Floats]:
        """The covariance of the moving pattern, then of the lasting one if there is one."""
        scales = self.scales
        moving = kernel.covariance(scales["correlation_range"], scales["pattern_sd"], scales["detail_sd"])
        if "lasting_sd" not in scales:
            return [moving]
        return [moving, kernel.covariance(scales["lasting_range"], scales["lasting_sd"], scales["bias_sd"])]

    def outputs(self, kernel: Kernel, anchors: int = 0) -> tuple[Floats, Floats]:
        """The output matrix for the kernel's places, and the variance there that the anchors do not explain.

        The first so many places are the anchors themselves. `filter` fills the cycles' columns.
        """
        count, size = len(kernel.places.xy), len(kernel.anchors.xy)
        outputs, residual = np.zeros((count, len(self.rates))), np.zeros(count)
        outputs[:, 0], outputs[:, COMMON - 1] = 1, 1
        outputs[:, COMMON : self.shared] = kernel.places.covariates
        across = self.patterns(kernel) if count > anchors else []
        for index, between in enumerate(self.between):
            weights = outputs[:, self.shared + index * size :][:, :size]
            np.fill_diagonal(weights[:anchors], 1)
            if across:
                weights[anchors:], left = kriging(between, across[index][anchors:])
                residual[anchors:] += left
        return outputs, residual

    def first(self, initial_sd: float | None) -> Floats:
        """The covariance at the first step. `initial_sd` is the site's, on the latent scale."""
        if initial_sd is None:
            return self.stationary
        usual = self.stationary[COMMON - 1, COMMON - 1]
        total = variance(self.scales) + usual
        first = self.stationary * min(max(initial_sd**2 / total, 1e-6), 1)
        first[0, 0] += max(initial_sd**2 - total, 0)
        return first

    @cached_property
    def jumps(self) -> Floats:
        """The covariance of each kind of sudden change. It is large however quiet the field has been."""
        jumps, pattern = np.zeros((len(tuning.JUMPS), *self.stationary.shape)), self.between[0]
        moving = slice(self.shared, self.shared + len(pattern))
        for jump, (level_sd, pattern_sd, _) in zip(jumps, tuning.JUMPS, strict=True):
            jump[COMMON - 1, COMMON - 1] = level_sd**2
            jump[moving, moving] = pattern * pattern_sd**2 / pattern[0, 0]
        return jumps

    def motion(self, steps: float) -> tuple[Floats, Floats]:
        """The transition's diagonal and the process noise, over so many steps."""
        return _motion(self.stationary, self.rates, float(steps))

    def filter(
        self,
        belief: Gaussian,
        outputs: Floats,
        steps: Steps,
        table: Floats,
        sweeps: int,
        by_mode: bool,
        may_jump: bool,
    ) -> tuple[Gaussian, Floats]:
        """The last belief, and each reading's likelihood."""
        jumps, hazards = (self.jumps, _HAZARDS) if may_jump else (np.zeros((0, 0, 0)), np.zeros(0))
        model = self.stationary, self.rates, jumps, hazards, outputs
        mean, covariance, likelihood = _run(*belief, *model, steps, table, sweeps, by_mode)
        return (mean, covariance), likelihood

    def cycles(self, steps: Ints) -> Floats:
        """(steps, 4): the outputs of the cycles' states."""
        return np.asarray(np.cos((steps / self.period % 1)[:, None] * _HARMONICS - _PHASES))


def variance(scales: Scales) -> float:
    """Of the field at one place about its usual level, without the noise."""
    parts = ("level_sd", "pattern_sd", "detail_sd", "lasting_sd", "bias_sd")
    return sum(scales.get(name, 0) ** 2 for name in parts) + 1.25 * scales["cycle_sd"] ** 2


def kriging(between: Floats, across: Floats) -> tuple[Floats, Floats]:
    """Weights from the anchors to other places, and the variance that they leave."""
    own = between[0, 0]
    weights = across @ np.linalg.inv(between + (1e-7 * own + 1e-30) * np.eye(len(between)))
    weights[np.abs(weights) < 1e-5] = 0
    return weights, np.maximum(own - np.vecdot(weights, across), 0)


@compiled
def _run(
    mean: Floats,
    covariance: Floats,
    stationary: Floats,
    rates: Floats,
    jumps: Floats,
    hazards: Floats,
    outputs: Floats,
    steps: Steps,
    readings: Floats,
    sweeps: int,
    by_mode: bool,
) -> tuple[Floats, Floats, Floats]:
    """Filter some steps. Returns the last mean and covariance, and each reading's one-step likelihood.

    `hazards` are the chances in a step that the field jumps, as when a cold store loses power. The step is
    then taken afresh, with that one of `jumps` added to the covariance.
    """
    gaps, cycles, ends, place = steps
    likelihood, start, gap = np.empty(len(readings)), 0, 0.0
    transition, noise = rates, stationary
    for step in range(len(gaps)):
        if gaps[step] > 0:
            if gaps[step] != gap:
                gap = gaps[step]
                transition, noise = _motion(stationary, rates, gap)
            mean, covariance = predict(mean, covariance, transition, noise)
        count = ends[step] - start
        seen, own = np.empty((count, len(mean))), readings[start : ends[step]]
        for i in range(count):
            for j in range(len(mean)):
                seen[i, j] = outputs[place[start + i], j]
            for j in range(4):
                seen[i, 1 + j] = cycles[step, j]
        after, spread, chances = update_field(mean, covariance, seen, own, sweeps, by_mode)
        if len(hazards) and _least(chances) < hazards[0]:
            best = _log_sum(chances)
            for kind in range(len(hazards)):
                _, doubt = predict(mean, covariance, _motion(stationary, rates, 0.0)[0], jumps[kind])
                jumped = update_field(mean, doubt, seen, own, sweeps, by_mode)
                score = _log_sum(jumped[2]) + math.log(hazards[kind])
                if score > best:
                    after, spread, chances = jumped
                    best = score
        mean, covariance = after, spread
        for i in range(count):
            likelihood[start + i] = chances[i]
        start = ends[step]
    return mean, covariance, likelihood


@compiled
def _motion(stationary: Floats, rates: Floats, steps: float) -> tuple[Floats, Floats]:
    transition, noise = np.empty(len(rates)), np.empty(stationary.shape)
    for i in range(len(rates)):
        transition[i] = math.exp(-steps * rates[i])
    for i in range(len(rates)):
        for j in range(len(rates)):
            noise[i, j] = stationary[i, j] * (1 - transition[i] * transition[j])
    return transition, noise


@compiled
def _log_sum(chances: Floats) -> float:
    total = 0.0
    for chance in chances:
        total += math.log(chance)
    return total


@compiled
def _least(chances: Floats) -> float:
    least = 1.0
    for chance in chances:
        least = min(least, chance)
    return least
