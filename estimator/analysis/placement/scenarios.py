"""Scenarios for the field: the site's model as it is, too fast, too slow, with a leak, or at random."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.sparse import csr_array

from isobit.estimator import tuning
from isobit.estimator.analysis.placement.prior import Prior
from isobit.estimator.arrays import Floats
from isobit.estimator.physics.transport import Transport, Wind
from isobit.estimator.site.site import Site
from isobit.estimator.tuning import PLACEMENT_STAGES as STAGES

_LEAST_STEPS, _MOST_STEPS = 120, 100_000
_MOST_SETS, _POINTS_IN_ALL_SETS = 6, 3000
"""Scenarios come in sets of 24. A plan overfits a few, unless it has many points to average over."""


@dataclass(frozen=True, slots=True, eq=False)
class Scenarios:
    """The period is cut into stages of `stride` steps. Its modes are the site's first few."""

    stride: int
    values: Floats
    """(stages, scenarios, points)"""
    motion: Floats
    """Like `values`: how far they move within the stage."""
    outputs: Floats
    """(points, modes)"""
    transitions: Floats
    """(stages, scenarios, modes, modes): into each stage."""
    noises: Floats
    """Like `transitions`: the covariance that a filter has to add. The first stage's includes the prior."""


def draw_scenarios(site: Site, points: csr_array, modes: int) -> Scenarios:
    """`points` interpolates a nodal field. The same site always gives the same scenarios."""
    model, rng = Prior(site), np.random.default_rng(0)
    sets = int(np.clip(_POINTS_IN_ALL_SETS // points.shape[0], 1, _MOST_SETS))
    lively, speeds, leaks = np.transpose(_kinds(site, sets))
    first, stride = _period(site, model)
    outputs = model.modes.at(points)[:, :modes]
    middles = range(first + stride // 2, first + stride * STAGES, stride)
    transitions, noises = _dynamics(site, model, lively.astype(int).tolist(), middles, modes)
    patterns = noises[0] / np.trace(noises[0], axis1=1, axis2=2)[:, None, None] * site.mesh.areas.sum()
    noises[0] += model.first[:modes, :modes]

    run = make_interp_spline(np.arange(STAGES + 1), _model_run(site, points, first, stride), k=1)
    ends = run(np.minimum(np.outer(np.arange(STAGES + 1), speeds), STAGES))
    motion = np.diff(ends, axis=0)
    inflows = _inflows(outputs, transitions, leaks * site.scales.spread, rng)
    values = ends[1:] - motion / 2 + _carried(transitions, _shocks(noises, rng) + inflows) @ outputs.T
    if (minimum := site.settings.field.minimum) is not None:
        values = minimum + np.abs(values - minimum)
    # The coupled method raises its process noise to match whatever its model misses.
    missed = (motion * (1 - 1 / speeds[:, None])) ** 2 + tuning.PLACEMENT_LEAK_SHARE * (
        inflows @ outputs.T
    ) ** 2
    noises += missed.mean(axis=2)[..., None, None] * patterns
    return Scenarios(stride, values, motion, outputs, transitions, noises)


def _kinds(site: Site, sets: int) -> list[tuple[float, float, float]]:
    """By scenario: which liveliness it has, its speed beside the model's, and its leak in spreads."""
    if not site.settings.has_physics:
        return [(lively, 1, 0) for lively in (0, 1) for _ in range(12 * sets)]
    if site.settings.field.unknown_source:
        speeds, leaks = (
            np.geomspace(*tuning.PLACEMENT_SOURCE_SPEEDS, 6 * sets),
            np.linspace(*tuning.PLACEMENT_SOURCE_LEAKS, 18 * sets),
        )
    else:
        speeds = np.append(np.geomspace(*tuning.PLACEMENT_SPEEDS, 7 * sets), np.ones(12 * sets))
        leaks = np.linspace(*tuning.PLACEMENT_LEAKS, 5 * sets)
    return [(0, speed, 0) for speed in speeds] + [(0, 1, size) for size in leaks]


def _period(site: Site, model: Prior) -> tuple[int, int]:
    """The first step, and the steps in a stage: to span the site's time series, or else until it settles."""
    if times := [series.times for series in site.drivers if not series.is_constant]:
        steps = site.steps.containing(np.concatenate(times))
        return int(steps.min()), int(np.ptp(steps)) // STAGES + 1
    length = model.settling_steps() if site.settings.has_physics else 0
    return 0, round(min(max(length, _LEAST_STEPS), _MOST_STEPS) / STAGES)


def _dynamics(site: Site, model: Prior, speeds: list[int], middles: range, modes: int) -> Floats:
    """The transitions and the process noise. A stage has the wind of its middle step."""
    winds = [site.shared(Transport).wind(site.steps.time(step)) for step in middles]

    @cache
    def stage(wind: Wind, speed: int) -> list[Floats]:
        return [
            part[:modes, :modes] for part in model.motion(speed, middles[winds.index(wind)], middles.step)
        ]

    return np.moveaxis(np.array([[stage(wind, speed) for speed in speeds] for wind in winds]), 2, 0)


def _model_run(site: Site, points: csr_array, first: int, stride: int) -> Floats:
    """(stages + 1, points): the values between the stages, with no readings."""
    field = site.shared(Transport).start(site.scales.initial, site.steps.time(first))
    ends = [points @ field]
    for stage in range(1, STAGES + 1):
        if site.settings.has_physics:
            time = site.steps.time(first + stage * stride)
            field = site.shared(Transport).step(field, time, stride * site.settings.step)
        ends.append(points @ field)
    return np.array(ends)


def _shocks(noises: Floats, rng: np.random.Generator) -> Floats:
    """(stages, scenarios, modes). Each draw is also used mirrored, so that they centre on the model."""
    jitter = 1e-10 * noises.max(axis=(2, 3), keepdims=True) * np.eye(noises.shape[-1])
    draws = rng.standard_normal((*noises.shape[:-1], 1))
    draws[:, 1::2] = -draws[:, ::2]
    return (np.linalg.cholesky(noises + jitter) @ draws)[..., 0]


def _inflows(outputs: Floats, transitions: Floats, sizes: Floats, rng: np.random.Generator) -> Floats:
    """(stages, scenarios, modes): leaks from random points and times, whose plumes reach these RMS values."""
    running = np.arange(STAGES)[:, None] >= rng.integers(STAGES // 2, size=len(sizes))
    loads = rng.choice(outputs, len(sizes))
    inflows = running[..., None] * (transitions @ loads[..., None])[..., 0]
    reached = (_carried(transitions, inflows)[-1] @ outputs.T) ** 2
    return np.asarray(inflows * (sizes / np.sqrt(reached.mean(axis=1) + 1e-300))[:, None])


def _carried(transitions: Floats, added: Floats) -> Floats:
    states = added[..., None].copy()
    for stage in range(1, STAGES):
        states[stage] += transitions[stage] @ states[stage - 1]
    return states[..., 0]
