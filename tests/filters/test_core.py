"""The filtering core, against one dense solve of the joint Gaussian."""

import numpy as np
import pytest

from isobit.estimator.filters import core
from tests.filters.reference import window_prior

STATES, STEPS = 5, 4


def random_covariance(rng):
    root = rng.normal(size=(STATES, STATES))
    return root @ root.T + np.eye(STATES)


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize(("sensors", "density"), [(3, 1), (12, 0.15), (2 * core.BATCH + 5, 1)])
def test_filtering_and_smoothing_give_the_joint_posterior(diagonal, sensors, density):
    rng = np.random.default_rng(sensors)
    transition = rng.normal(size=STATES if diagonal else (STATES, STATES)) / 2
    outputs = rng.normal(size=(sensors, STATES)) * (rng.random((sensors, STATES)) < density)
    start, first, noise = rng.normal(size=STATES), random_covariance(rng), random_covariance(rng)
    precision = rng.uniform(0.1, 9, (STEPS, sensors)) * (rng.random((STEPS, sensors)) < 0.8)
    precision[1] = 0
    information = precision * rng.normal(size=precision.shape)

    predicted, beliefs = [(start, first)], []
    for row in zip(precision, information, strict=True):
        beliefs.append(core.update(*predicted[-1], outputs, *row))
        predicted.append(core.predict(*beliefs[-1], transition, noise))
    for k in reversed(range(STEPS - 1)):
        beliefs[k] = core.smooth(beliefs[k], predicted[k + 1], beliefs[k + 1], transition)

    matrix = np.diag(transition) if diagonal else transition
    prior_mean, root = window_prior(start, first, matrix, np.zeros(STATES), noise, STEPS)
    prior_precision, seen = np.linalg.inv(root @ root.T), np.kron(np.eye(STEPS), outputs)
    joint = np.linalg.inv(prior_precision + seen.T * precision.ravel() @ seen)
    means = joint @ (prior_precision @ prior_mean + information.ravel() @ seen)
    for k, (mean, covariance) in enumerate(beliefs):
        own = slice(k * STATES, (k + 1) * STATES)
        assert mean == pytest.approx(means[own], abs=1e-8)
        assert covariance == pytest.approx(joint[own, own], abs=1e-8)


def test_moment_matching_gives_the_moments_of_the_pooled_samples():
    rng = np.random.default_rng(0)
    groups = [rng.normal(centre, 1 + centre, (count, STATES)) for centre, count in enumerate([10, 30, 60])]
    mean, covariance = core.moment_match(
        np.array([0.1, 0.3, 0.6]),
        np.array([group.mean(axis=0) for group in groups]),
        np.array([np.cov(group.T, bias=True) for group in groups]),
    )
    assert mean == pytest.approx(np.vstack(groups).mean(axis=0))
    assert covariance == pytest.approx(np.cov(np.vstack(groups).T, bias=True))


def test_no_function_changes_its_arguments():
    rng = np.random.default_rng(0)
    arguments = [
        rng.normal(size=STATES),
        random_covariance(rng),
        random_covariance(rng),
        *np.ones((2, STATES)),
    ]
    before = [argument.copy() for argument in arguments]
    mean, covariance, matrix, *_ = arguments
    core.update(*arguments)
    predicted = core.predict(mean, covariance, matrix, matrix)
    core.smooth((mean, covariance), predicted, (mean, covariance), matrix)
    assert all(map(np.array_equal, arguments, before))
