"""The constants that shape an estimate, each with its meaning and how it was chosen.

Tolerances, cache sizes and crossovers between solvers change only speed or rounding, and stand beside their
code. A "spread" is `Scales.spread`: how far the field typically strays from its usual level.
"""

from typing import NamedTuple

# Scales that the site file leaves out. Chosen on the molene and intel_lab thermometers.

THRESHOLD_SPAN = 4
"""In spreads: thresholds are taken to cover the usual range, two spreads either side of its middle."""
CORRELATION_RANGE = 0.7
"""As a share of the network's extent."""
NOISE_SD = 0.1
"""In spreads."""
DETAIL_SD = 0.17
"""In spreads: the representation error where the site gives no physics."""
RELAXATION_STEPS = 20
"""With no physics given, a bump as wide as the correlation range fades over this many steps."""

# `coupled`

SWEEPS = 2
"""How often step 1 fits each sensor in a step. A third sweep moves no benchmark."""

# `coupled` with no physics. The priors are weak, and all but the range's were set by judgement. The rest was
# chosen on splits 1 to 3 of the real networks, and on the ready-made molene and intel_lab cases.
# `benchmarks.networks --left-out` chooses those marked † again, with each network left out.

STRUCTURES: dict[str, dict[str, tuple[float, float]]] = {
    "passing": {
        "level_sd": (0.8, 0.7),
        "level_time": (40, 1.2),
        "cycle_sd": (0.25, 1.0),
        "pattern_sd": (0.36, 0.7),
        "pattern_time": (6, 0),
        "correlation_range": (1.0, 0.45),
        "detail_sd": (0.16, 0.8),
        "noise_sd": (0.12, 0.7),
        "skew": (0.5, 1.5),
    },
    "lasting": {
        "level_sd": (0.8, 0.7),
        "level_time": (40, 1.2),
        "cycle_sd": (0.25, 1.0),
        "pattern_sd": (0.36, 0.7),
        "pattern_time": (12, 1.2),
        "correlation_range": (1.0, 0.45),
        "detail_sd": (0.16, 0.8),
        "noise_sd": (0.12, 0.7),
        "lasting_sd": (0.18, 1.0),
        "lasting_time": (500, 1.5),
        "lasting_range": (0.4, 0.7),
        "bias_sd": (0.18, 1.0),
    },
}
"""Each scale's prior median, and the sd of its logarithm. Sizes are in spreads, times in steps, and ranges in
extents of the network. The skew is the span of the thresholds over the width of the warp.

The passing structure forgets its pattern within a few steps†, so a sensor that sits far from its threshold
cannot mislead it for long. The lasting one remembers, and pins down what each sensor's past has shown.
"""
INHERITED = ("level_sd", "cycle_sd", "correlation_range", "noise_sd")
"""The scales that the lasting structure takes from the passing one, which is far quicker to fit."""
USUAL_SD, USUAL_TIME = 0.5, 3000
"""In spreads and steps: how far the usual level may lie from the thresholds' middle, and how it drifts."""
EFFECT_SD = 0.7
"""In spreads: the prior sd of what one sd of a covariate adds."""
CYCLE_MEMORY = 15
"""A cycle's shape changes over this many periods."""
MATERN_POWER = 2.5
"""† A pattern's variance falls with the Laplacian's eigenvalue to this power."""
DETAIL_LENGTH, DETAIL_SHARED = 0.55, 0.9
"""† Detail is alike over this share of the sensors' spacing, but for the part that is one sensor's alone."""
LEAST_SKEW = 0.5
"""Up to this, the field keeps its own units."""
JUMPS = ((2.0, 0.0, 1e-4), (2.0, 0.5, 1e-4), (2.0, 2.0, 2e-5))
"""Each kind of sudden change: the level's sd and the pattern's in spreads, and its chance in a step."""
JUMP_SDS = 6.0
"""The move, in sds, that the smoother takes for a jump."""
STEERING_LEAD, LONGEST_RUN = 0.15, 5
"""In spreads: how far a steered threshold leads for each equal bit after the second, up to so many."""
STAGGER = (0.7, 6.0)
"""In sds, to either side: the stagger of steered thresholds while their bits differ, and if all are alike."""
MOST_ANCHORS, MOST_READINGS = 256, 4096
"""The most places that hold a pattern, and readings in a step. More sensors than that take turns."""

LEARNING_STEPS, LEARNING_INTERVAL = (16, 40, 100, 256), 1000
"""The scales are learned after so many steps with readings, and then at this interval."""
RECORD_STEPS, RECORD_READINGS = 256, 60_000
"""The most that is kept to learn from."""
GROUP_SENSORS, MOST_GROUPS = 40, 2
"""Learning takes so many groups of at most so many sensors."""
LEARNING_SNAPSHOTS, PASSING_STEPS = 32, 48
"""The passing structure learns from so many single steps, and from a run of so many recent ones."""
SNAPSHOT_WEIGHT = 3.0
"""† What single steps count for beside a run of steps. They show the field's sizes whatever its dynamics."""
ITERATIONS = {"passing": (4, 4), "lasting": (2, 1)}
"""The most steps of Fisher scoring, on a short record and on a longer one."""
SHORT_RECORD, LEARNING_GAIN = 64, 3.0
"""The most steps in a short record; and the gain in nats below which Fisher scoring stops."""
LEAST_LIKELIHOOD = 2e-4
"""† Added to each reading's, so that a broken sensor cannot choose the scales. Much more shrinks them."""

# `coupled` with physics. Chosen on seeds 0 to 23 of the paper's room; the benchmarks use others.

HYPOTHESES = ((3e-7, 0.8), (2e-6, 0.08), (1e-4, 0.02), (3e-3, 0.01), (2e-1, 0.001))
"""With no source: the process variance of a step in spreads², and the prior chance. The first is the site."""
LEARNING_PROCESS_VARIANCE = 1e-4
"""Noisier hypotheses take the physics as the others have learned it."""
SWITCH_HAZARD, STOP_HAZARD = 1e-3, 3e-3
"""The chance in a step that a hypothesis gives way: one with no source, and one with."""
RELAPSE, MISFIT_MEMORY = 3000, 300
"""The hazard of falling back to the noisiest: this times the square of its record over so many steps.

Chosen on molene and intel_lab, given a diffusivity.
"""
HYPOTHESIS_LEAST_LIKELIHOOD = 1e-6
"""Added to each reading's, so that no one reading rules a hypothesis out."""
PHYSICS_SD = {"diffusivity": 0.5, "decay_time": 0.5, "wind_speed": 0.3, "wind_veer": 0.3}
"""The prior sd of each error: of a logarithm for the first two, and as a share of the wind for the others."""
PHYSICS_WANDER = 0.01
"""The sd by which each of those may change in a step."""
LONG_RUN_MISFIT = 2.0
"""In spreads: how far process noise may take the field from the physics."""
TIME_STEP_ERROR = 0.1
"""The baseline's error, as a share of one step's change."""
DETAIL_PERSISTENCE = 2.7
"""Chosen on molene and intel_lab: the sd holds this multiple of a lasting error's variance."""
OFFSET_SDS, OFFSET_STEPS = 2.0, 40
"""Where no bit has turned for so many readings, each may be off by so many noise sds."""
STIRRING = 15
"""That count loses this times the share of the sensors that move in a step."""
CERTAIN_SDS = 3.0
"""In a large network, a reading that was expected by this many sds is used only now and then."""

SOURCE_PLACES, SOURCE_PROCESS_VARIANCE = 100, 2e-6
"""How many places are tried for a source, and the process variance that goes with one."""
SOURCE_STEPS = 30
"""The unit of rate is that whose plume, after about so many steps, has an RMS of one spread."""
SOURCE_RATES = ((0.15, 0.05), (1.0, 0.005))
"""Each size of source: its rate's prior mean and sd in that unit, and its chance beside `HYPOTHESES`."""
LEAST_RATE = 0.05
"""How softly a rate is held above zero."""
RATE_WANDER = 0.03
"""The share by which a rate may change in a step."""
ONSET_ODDS = 10
"""A leak starts more readily than physics changes, so in a switch a source is this many times likelier."""
RATE_HAZARD = 3e-4
"""The chance in a step that a source takes a new rate, at the same place."""
PLUME_CONTRAST = 1.7
"""A misfit that no one source explains is put down to several, if its top is this many times its foot."""
PLUME_ERROR, PEAK_ERROR = 0.1, 2.0
"""The share by which a true plume may differ from the one computed, and the multiple of its sharpest part."""

# Sensors that disagree. Surprise is in nats. Chosen on molene and intel_lab, with and without stuck sensors.

NEIGHBOUR_MISFIT = 0.5
"""In spreads: how far the physics may be off, when sensors are judged against their neighbours."""
DISAGREEMENT = (2.5, 1.6)
"""The surprise at which a sensor starts to disagree, and the one at which it stops."""
ORDINARY_SURPRISE, MOST_SURPRISE = 1.6, 6.0
"""Only the excess over the first is evidence of a fault, and no more than the second from one reading."""
ANALOGUE_SURPRISE = 0.5
"""What the surprise of a measured value counts for. Real fields have heavier tails than a normal one."""
SWING_WEIGHT = 20
"""A step counts against a sensor that stands still, by this times the share of sensors that move in it."""
UNMOVED_WEIGHT = 4.0
"""What a step adds to that for a sensor that never moved or is steered."""
LIVELY_SHARE = 0.25
"""Never to have moved means little until this share of the sensors have turned and turned back."""
FORGIVENESS = 0.3
"""What a step without surprise takes back counts for this, and for half the swings' weight."""
INVERTED_MARGIN = 0.5
"""A reading counts as inverted only where its opposite is likelier by this much."""
STUCK_ALARM, INVERTED_ALARM, CLEARING_CREDIT = 110.0, 18.0, 1.5
"""The evidence that makes a sensor suspect, and the agreement that clears one whose reading has moved."""
WILD_SPREADS, WILD_DEVIATIONS, WILD_STEPS = 3.0, 10.0, 3
"""A value is wild beyond so many spreads, and median deviations, from the others. After so many readings it
is believed if it moves, and suspect if it does not."""
EVENT_CHANCE, EVENT_SD, EVENT_REACH = 0.02, 1.5, 0.5
"""A local event's prior chance, its size in spreads, and its reach as a share of the sensors' spacing."""
EVENT_STEPS = 50
"""In a forecast, a local event is expected to last this long."""

# `standard` and `fast`


class WindowWeights(NamedTuple):
    """The paper's Ψ, G and G̃, as precisions for a spread of 1 and a mesh of 100 nodes."""

    arrival: float
    process: float
    local_process: float


PHYSICS_WEIGHTS = WindowWeights(1.0, 100.0, 3.0)
"""Where the site gives the physics. Found by search, like the next two."""
STANDARD_WEIGHTS = WindowWeights(0.15, 15.0, 1.0)
FAST_WEIGHTS = WindowWeights(0.015, 1.5, 1.0)
LOCAL_ARRIVAL_WEIGHT = 1e-4
"""Ψ̃, chosen to be next to nothing. A local filter whose bit has not turned in its window then reports a huge
variance, and the automatic Ξ ignores it, where a stiff one would pin the field just past its threshold."""
USELESS_LOCAL_SD = 30
"""In spreads. Step 2 of `fast` leaves out a vaguer local estimate, whose weight would be under 0.2%."""

# `isobit fit`. Conventional values, not tuned.

FIT_LEAST_CHANCE = 2.5e-3
"""Added to each reading's, so that a broken sensor cannot decide."""
FIT_STANDARD_ERRORS = 1.65
"""A value is rejected if it scores worse than the best by this much across the sensors: one-sided 95%."""
FIT_LEAST_NATS = 2.0
"""It must also lose this much log-likelihood in all, as in a 95% likelihood-ratio test."""

# `isobit place`. Set by judgement, and checked with `python -m benchmarks.placement`.

PLACEMENT_PROCESS_VARIANCE = 3e-5
"""With physics: that of a step, in spreads²."""
PLACEMENT_PATTERN_SD, PLACEMENT_LEVEL_SDS = 0.4, (0.75, 0.15)
"""With none, in spreads: the pattern's size; and the level's, with its change in a step."""
PLACEMENT_LIVELINESS = ((1, 1), (4, 2))
"""Half the scenarios have each of these multiples of the level's variance and of the pattern's speed."""
PLACEMENT_STAGES = 30
"""A scenario's period is cut into this many stages, with one Kalman step for each."""
PLACEMENT_BURN_IN = 3
"""The stages that are not scored, since they only tell how poor the first guess was."""
PLACEMENT_OVERLAP = 0.4
"""How much of what a sensor tells in one stage it has already told in the stage before."""
PLACEMENT_LEAK_SHARE = 0.2
"""A leak is local, and raises the process noise by only this share of an error that is everywhere."""
PLACEMENT_SPEEDS = 0.35, 1.8
"""The slowest and the fastest that the field may run, as a multiple of the model's speed."""
PLACEMENT_LEAKS = 0.4, 1.0
"""In spreads: the RMS of the weakest and the strongest plume."""
PLACEMENT_SOURCE_SPEEDS, PLACEMENT_SOURCE_LEAKS = (0.5, 1.6), (0.5, 3.0)
"""The same two, on a site that looks for an unknown source."""
