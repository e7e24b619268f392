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

FIT_FOLDS = 4
"""The sensors are held out in this many groups."""
FIT_STANDARD_ERRORS = 1.65
"""A value is rejected if it scores worse than the best by this much across the sensors: one-sided 95%."""
FIT_LEAST_NATS = 2.0
"""It must also lose this much log-likelihood in all, as in a 95% likelihood-ratio test."""

# `isobit place`. Set by judgement, and checked with `python -m benchmarks.placement`.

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
