"""Track a moving target with proximity sensors, each of which says only "within my radius" or "not"."""

import numpy as np

import isobit

RADIUS, NOISE_SD, STEPS, HORIZON = 15.0, 1.0, 60, 8
rng = np.random.default_rng(0)
sensors = np.mgrid[0:101:12.5, 0:101:12.5].reshape(2, -1).T + rng.normal(0, 2, (81, 2))


def move(state, _):
    """The state is x, y and their velocities."""
    return state + np.r_[state[2:], 0, 0]


def closeness(state):
    """Minus the distance, so that "above the threshold" means "within the radius"."""
    return -np.linalg.norm(sensors - state[:2], axis=1)


problem = isobit.Problem(
    isobit.NonlinearSystem(move, closeness),
    thresholds=-RADIUS,
    noise_sd=NOISE_SD,
    prior_mean=[70, 40, 0, 0],
    prior_weight=[1 / 20**2, 1 / 20**2, 1 / 3**2, 1 / 3**2],
    process_weight=[100, 100, 1 / 0.3**2, 1 / 0.3**2],
)

angles = np.linspace(0, 1.5 * np.pi, STEPS)
path = 50 + 30 * np.column_stack([np.cos(angles), np.sin(angles)])
bits = [closeness(place) + rng.normal(0, NOISE_SD, len(sensors)) >= -RADIUS for place in path]

tracker = isobit.MovingHorizon(problem, HORIZON)
live = np.array([tracker.update(row).states[-1] for row in bits])
smoothed = isobit.full_information(problem, bits).states

live_error, smoothed_error = (np.sqrt(((s[:, :2] - path) ** 2).sum(axis=1).mean()) for s in (live, smoothed))
print(f"RMSE with a radius of {RADIUS:g} m: {live_error:.2f} m live, {smoothed_error:.2f} m with hindsight")
