"""Courses that the field may take: the site's model as it is, too fast, too slow, with a leak, at random."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.sparse import csr_array

from isobit.estimator.arrays import Floats
from isobit.estimator.filters.coupled.model import Belief, ModalModel
from isobit.estimator.filters.coupled.settling import settling_steps
from isobit.estimator.physics.transport import Wind
from isobit.estimator.site.site import Site

_STAGES = 30
_LEAST_STEPS, _MOST_STEPS = 120, 100_000
_MOST_SETS, _POINTS_IN_ALL_SETS = 6, 3000
"""Futures come in sets of 24. A plan fits the quirks of a few, unless it has many points to average over."""
_LEAK_SHARE = 0.2
"""A leak is local, and raises the process noise less than an error of its size that is everywhere."""


@dataclass(frozen=True, slots=True, eq=False)
class Futures:
    """The period is cut into stages of `stride` steps. Its modes are the coupled method's first few."""

    stride: int
    values: Floats
    """(stages, futures, points)"""
    motion: Floats
    """Like `values`: how far they move within the stage."""
    outputs: Floats
    """(points, modes)"""
    transitions: Floats
    """(stages, futures, modes, modes): into each stage."""
    noises: Floats
    """Like `transitions`: the covariance that a filter has to add. The first stage's includes the prior."""


def imagine(site: Site, points: csr_array, modes: int) -> Futures:
    """`points` interpolates a nodal field. The same site always gives the same futures."""
    model, rng = site.shared(ModalModel), np.random.default_rng(0)
    sets = int(np.clip(_POINTS_IN_ALL_SETS // points.shape[0], 1, _MOST_SETS))
    quicker, speeds, leaks = np.transpose(_kinds(site, sets))
    first, stride = _period(site, model)
    outputs = model.modes.at(points)[:, :modes]
    paces = np.clip(model.usual_pace + quicker.astype(int), 0, len(model.paces) - 1).tolist()
    middles = range(first + stride // 2, first + stride * _STAGES, stride)
    transitions, noises = _dynamics(site, model, paces, middles, modes)
    patterns = noises[0] / np.trace(noises[0], axis1=1, axis2=2)[:, None, None] * site.mesh.areas.sum()
    noises[0] += model.prior.covariance[:modes, :modes]

    run = make_interp_spline(np.arange(_STAGES + 1), _model_run(site, model, points, first, stride), k=1)
    ends = run(np.minimum(np.outer(np.arange(_STAGES + 1), speeds), _STAGES))
    motion = np.diff(ends, axis=0)
    inflows = _inflows(outputs, transitions, leaks * site.scales.spread, rng)
    values = ends[1:] - motion / 2 + _carried(transitions, _shocks(noises, rng) + inflows) @ outputs.T
    if (minimum := site.settings.field.minimum) is not None:
        values = minimum + np.abs(values - minimum)
    # The coupled method raises its process noise to match whatever its model misses.
    missed = (motion * (1 - 1 / speeds[:, None])) ** 2 + _LEAK_SHARE * (inflows @ outputs.T) ** 2
    noises += missed.mean(axis=2)[..., None, None] * patterns
    return Futures(stride, values, motion, outputs, transitions, noises)


def _kinds(site: Site, sets: int) -> list[tuple[float, float, float]]:
    """By future: its pace beside the usual one, its speed beside the model's, and its leak in spreads."""
    if not site.settings.has_physics:
        return [(pace, 1, 0) for pace in (0, 1) for _ in range(12 * sets)]
    if site.settings.field.unknown_source:
        speeds, leaks = np.geomspace(0.5, 1.6, 6 * sets), np.linspace(0.5, 3, 18 * sets)
    else:
        speeds = np.append(np.geomspace(0.35, 1.8, 7 * sets), np.ones(12 * sets))
        leaks = np.linspace(0.4, 1, 5 * sets)
    return [(-1, speed, 0) for speed in speeds] + [(-1, 1, size) for size in leaks]


def _period(site: Site, model: ModalModel) -> tuple[int, int]:
    """The first step, and the steps in a stage: to span the site's time series, or else until it settles."""
    if times := [series.times for series in site.drivers if not series.is_constant]:
        steps = site.steps.containing(np.concatenate(times))
        return int(steps.min()), int(np.ptp(steps)) // _STAGES + 1
    length = settling_steps(model) if site.settings.has_physics else 0
    return 0, round(min(max(length, _LEAST_STEPS), _MOST_STEPS) / _STAGES)


def _dynamics(site: Site, model: ModalModel, paces: list[int], middles: range, modes: int) -> Floats:
    """The transitions and the process noise. A stage has the wind of its middle step."""
    winds = [model.transport.wind(site.steps.time(step)) for step in middles]
    identity = np.eye(len(model.modes))

    @cache
    def stage(wind: Wind, pace: int) -> tuple[Floats, Floats]:
        moved = model.predict(
            Belief(identity, 0 * identity, 0), pace, middles[winds.index(wind)], middles.step
        )
        return moved.mean[:modes, :modes], moved.covariance[:modes, :modes]

    return np.moveaxis(np.array([[stage(wind, pace) for pace in paces] for wind in winds]), 2, 0)


def _model_run(site: Site, model: ModalModel, points: csr_array, first: int, stride: int) -> Floats:
    """(stages + 1, points): the values between the stages, with no readings."""
    field = model.transport.start(site.scales.initial, site.steps.time(first))
    ends = [points @ field]
    for stage in range(1, _STAGES + 1):
        if site.settings.has_physics:
            time = site.steps.time(first + stage * stride)
            field = model.transport.step(field, time, stride * site.settings.step)
        ends.append(points @ field)
    return np.array(ends)


def _shocks(noises: Floats, rng: np.random.Generator) -> Floats:
    """(stages, futures, modes). Each draw is also used mirrored, so that they centre on the model."""
    jitter = 1e-10 * noises.max(axis=(2, 3), keepdims=True) * np.eye(noises.shape[-1])
    draws = rng.standard_normal((*noises.shape[:-1], 1))
    draws[:, 1::2] = -draws[:, ::2]
    return (np.linalg.cholesky(noises + jitter) @ draws)[..., 0]


def _inflows(outputs: Floats, transitions: Floats, sizes: Floats, rng: np.random.Generator) -> Floats:
    """(stages, futures, modes): leaks from random points and times, whose plumes grow to these RMS values."""
    running = np.arange(_STAGES)[:, None] >= rng.integers(_STAGES // 2, size=len(sizes))
    loads = rng.choice(outputs, len(sizes))
    inflows = running[..., None] * (transitions @ loads[..., None])[..., 0]
    reached = (_carried(transitions, inflows)[-1] @ outputs.T) ** 2
    return np.asarray(inflows * (sizes / np.sqrt(reached.mean(axis=1) + 1e-300))[:, None])


def _carried(transitions: Floats, added: Floats) -> Floats:
    states = added[..., None].copy()
    for stage in range(1, _STAGES):
        states[stage] += transitions[stage] @ states[stage - 1]
    return states[..., 0]
