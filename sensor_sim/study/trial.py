"""One run of one filter in the paper's room, scored against the truth."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, islice
from time import process_time

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.estimator.physics.transport import Transport
from isobit.estimator.readings import Readings
from isobit.estimator.site.site import Site
from isobit.estimator.tracking.tracker import Tracker
from isobit.sensor_sim.l_shape import STEPS, grid, l_shape
from isobit.sensor_sim.world.network import Network
from isobit.sensor_sim.world.scenario import Scenario
from isobit.sensor_sim.world.truth import Truth

NO_SENSORS = "no sensors"
METHODS = {
    NO_SENSORS: {},
    "standard, printed": {"method": "standard", "weights": "paper"},
    "fast, printed": {"method": "fast", "weights": "paper"},
    "standard": {"method": "standard"},
    "fast": {"method": "fast"},
    "coupled": {"method": "coupled"},
}
"""The `[estimator]` section of each. "printed" has the paper's weights, the rest isobit's defaults."""

ESTIMATES = ("x(k|k)", "x(k-N|k)")
POINTS_ACROSS = 20
POINTS = grid(POINTS_ACROSS)
_GUESS_MEAN, _GUESS_SD = 5.0, math.sqrt(10)


@dataclass(frozen=True)
class Setup:
    """The defaults are the paper's, but for the diffusivity: with the printed one nothing moves."""

    method: str
    horizon: int = 15
    sensors: int = 20
    true_variance: float = 0.1
    assumed_variance: float = 1.0
    diffusivity: float = 0.01
    steps: int = STEPS


@dataclass(frozen=True)
class Outcome:
    squared_error: Floats
    """The mean over the points, by estimate and by the step estimated. x(k-N|k) ends in N NaNs."""
    error_maps: Floats
    """The error of x(k|k) by step and point. Only seed 0 keeps any."""
    seconds: float
    """Processor time a step, set-up excluded."""


def run_trial(setup: Setup, seed: int) -> Outcome:
    """A seed fixes the sensors, the noise and the first guess, so set-ups compare in pairs."""
    site = l_shape(
        seed,
        setup.sensors,
        field={"diffusivity": setup.diffusivity, "initial": _GUESS_MEAN, "initial_sd": _GUESS_SD},
        sensors={"noise_sd": math.sqrt(setup.assumed_variance)},
        estimator=METHODS[setup.method] | {"horizon": setup.horizon},
    )
    fine, fields = _truth(setup.diffusivity, setup.steps)
    guess = np.random.default_rng([seed, 0, 5]).normal(_GUESS_MEAN, _GUESS_SD, len(site.mesh.nodes))
    if setup.method == NO_SENSORS:
        estimates = _model_alone(Transport(site), site, guess)
    else:
        network = Network(site, Scenario(noise_sd=math.sqrt(setup.true_variance)), seed)
        values = fields @ fine.domain.weights(site.sensors.coordinates).T
        estimates = _tracked(Tracker(site, guess), [network.read(*each) for each in enumerate(values)])

    started = process_time()
    latest, oldest = np.array(list(islice(estimates, setup.steps))).swapaxes(0, 1)
    seconds = (process_time() - started) / setup.steps

    by_step = np.full((2, *latest.shape), np.nan)
    by_step[0], by_step[1, : setup.steps - setup.horizon] = latest, oldest[setup.horizon :]
    truth = fields @ fine.domain.weights(POINTS).T
    errors = by_step @ site.domain.weights(POINTS).toarray().T - truth
    return Outcome(np.mean(errors**2, axis=-1), errors[0, : setup.steps if seed == 0 else 0], seconds)


@cache
def _truth(diffusivity: float, steps: int) -> tuple[Site, Floats]:
    """The true field has no randomness, so every run shares it."""
    truth = Truth(l_shape(0, field={"diffusivity": diffusivity}), Scenario(initial=0), seed=0)
    return truth.fine, np.array(list(islice(truth, steps)))


def _tracked(tracker: Tracker, readings_by_step: list[Readings]) -> Iterator[tuple[Floats, Floats]]:
    for step, readings in enumerate(readings_by_step):
        tracker.add(readings)
        (snapshot,) = tracker.advance(step)
        yield snapshot.mean, tracker.oldest().copy()


def _model_alone(transport: Transport, site: Site, guess: Floats) -> Iterator[tuple[Floats, Floats]]:
    window = deque([transport.start(guess, 0.0)], maxlen=site.horizon + 1)
    for step in count(1):
        yield window[-1], window[0]
        window.append(transport.step(window[-1], site.steps.time(step), site.steps.length))
