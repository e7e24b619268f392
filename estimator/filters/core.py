"""The Gaussian filtering core: predict, update, smooth and moment match. No function changes its arguments.

A belief is a mean x of shape (m,) and a covariance P of shape (m, m). A measurement comes in information
form: exp(ν z − w z² / 2), for a precision w and an information ν. A precision of 0 leaves it out.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from isobit.estimator.arrays import Floats
from isobit.estimator.compiled import compiled

BATCH = 128
"""Measurements taken at a time. The result is the same for any size; the cost grows with its square."""


@compiled
def predict(mean: Floats, covariance: Floats, transition: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """x ← A x,  P ← A P Aᵀ + Q

    `transition` A is (m, m), or (m,) for a diagonal one. `noise` Q is (m, m).
    """
    if transition.ndim == 2:
        return transition @ mean, transition @ covariance @ transition.T + noise
    moved, spread = np.empty_like(mean), np.empty_like(covariance)
    for i in range(len(mean)):
        moved[i] = transition[i] * mean[i]
        for j in range(len(mean)):
            spread[i, j] = transition[i] * transition[j] * covariance[i, j] + noise[i, j]
    return moved, spread


def update(
    mean: Floats, covariance: Floats, outputs: Floats, precision: Floats, information: Floats
) -> tuple[Floats, Floats]:
    """K = P Cᵀ (C P Cᵀ + W⁻¹)⁻¹,  x ← x + K (W⁻¹ν − C x),  P ← P − K C P

    `outputs` C is (n, m). `precision` (the diagonal of W) and `information` ν are (n,).
    """
    (used,) = precision.nonzero()
    for start in range(0, len(used), BATCH):
        rows = used[start : start + BATCH]
        expected, cross, spread = project(mean, covariance, outputs[rows])
        mean, covariance = condition(
            mean, covariance, expected, cross, spread, precision[rows], information[rows]
        )
    return mean, covariance


@compiled
def project(mean: Floats, covariance: Floats, outputs: Floats) -> tuple[Floats, Floats, Floats]:
    """The first half of `update`: C x (n,), C P (n, m) and C P Cᵀ (n, n)."""
    count, states = outputs.shape
    expected, entries = np.zeros(count), 0
    for i in range(count):
        for j in range(states):
            expected[i] += outputs[i, j] * mean[j]
            entries += outputs[i, j] != 0
    if 4 * entries > outputs.size:
        cross = outputs @ covariance
        return expected, cross, outputs @ cross.T.copy()
    cross = _sparse_product(outputs, covariance)
    return expected, cross, _sparse_product(outputs, cross.T.copy())


@compiled
def condition(
    mean: Floats,
    covariance: Floats,
    expected: Floats,
    cross: Floats,
    spread: Floats,
    precision: Floats,
    information: Floats,
) -> tuple[Floats, Floats]:
    """The second half of `update`, given what `project` returned."""
    gain, innovation = whiten(expected, cross, spread, precision, information)
    mean = mean.copy()
    if not len(innovation):
        return mean, covariance
    remaining = gain.T @ gain
    for j in range(len(mean)):
        for i in range(len(innovation)):
            mean[j] += gain[i, j] * innovation[i]
        for i in range(len(mean)):
            remaining[j, i] = covariance[j, i] - remaining[j, i]
    return mean, remaining


@compiled
def whiten(
    expected: Floats, cross: Floats, spread: Floats, precision: Floats, information: Floats
) -> tuple[Floats, Floats]:
    """L⁻¹ C P and L⁻¹ (W⁻¹ν − C x), where L Lᵀ = C P Cᵀ + W⁻¹, for the measurements that are used."""
    used, count = np.empty(len(precision), np.int64), 0
    for row in range(len(precision)):
        if precision[row] > 0:
            used[count] = row
            count += 1
    factor, gain, innovation = np.empty((count, count)), np.empty((count, cross.shape[1])), np.empty(count)
    for i in range(count):
        row = used[i]
        residual, pivot = information[row] / precision[row] - expected[row], spread[row, row]
        for column in range(cross.shape[1]):
            gain[i, column] = cross[row, column]
        for j in range(i):
            entry = spread[row, used[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = entry = entry / factor[j, j]
            residual -= entry * innovation[j]
            pivot -= entry * entry
        _subtract_rows(gain, i, factor[i])
        factor[i, i] = root = np.sqrt(max(pivot, 0.0) + 1 / precision[row])
        innovation[i], scale = residual / root, 1 / root
        for column in range(cross.shape[1]):
            gain[i, column] *= scale
    return gain, innovation


@compiled
def _subtract_rows(rows: Floats, target: int, weights: Floats) -> None:
    """Takes the weighted rows before the target from it, four at a time to save passes over it."""
    own, whole = rows[target], target - target % 4
    for j in range(0, whole, 4):
        a, b, c, d = weights[j], weights[j + 1], weights[j + 2], weights[j + 3]
        first, second, third, fourth = rows[j], rows[j + 1], rows[j + 2], rows[j + 3]
        for k in range(len(own)):
            own[k] -= a * first[k] + b * second[k] + c * third[k] + d * fourth[k]
    for j in range(whole, target):
        a, first = weights[j], rows[j]
        for k in range(len(own)):
            own[k] -= a * first[k]


def smooth(
    filtered: tuple[Floats, Floats],
    predicted: tuple[Floats, Floats],
    smoothed: tuple[Floats, Floats],
    transition: Floats,
) -> tuple[Floats, Floats]:
    """G = P Aᵀ (P⁻)⁻¹,  x ← x + G (xˢ − x⁻),  P ← P + G (Pˢ − P⁻) Gᵀ

    One Rauch–Tung–Striebel step back. `filtered` (x, P) is this step's belief; `predicted` (x⁻, P⁻) and
    `smoothed` (xˢ, Pˢ) are the next step's. `transition` is as in `predict`.
    """
    (mean, covariance), (expected, prior) = filtered, predicted
    moved = transition @ covariance if transition.ndim == 2 else transition[:, None] * covariance
    # A state that is known exactly has no variance to invert.
    ridge = np.diag(1e-12 * prior.diagonal() + 1e-300)
    gain = cho_solve(cho_factor(prior + ridge, check_finite=False), moved, check_finite=False).T
    return mean + gain @ (smoothed[0] - expected), covariance + gain @ (smoothed[1] - prior) @ gain.T


def moment_match(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """x = Σ πₖ xₖ,  P = Σ πₖ (Pₖ + (xₖ − x)(xₖ − x)ᵀ): the Gaussian nearest to a mixture.

    `weights` π is (k,) and sums to 1, `means` is (k, m) and `covariances` is (k, m, m).
    """
    mean = weights @ means
    apart = means - mean
    within = (weights @ covariances.reshape(len(weights), -1)).reshape(covariances.shape[1:])
    return mean, within + (apart.T * weights) @ apart


@compiled
def _sparse_product(sparse: Floats, dense: Floats) -> Floats:
    product = np.zeros((len(sparse), dense.shape[1]))
    for i in range(len(sparse)):
        for j in range(len(dense)):
            weight = sparse[i, j]
            if weight != 0:
                for k in range(dense.shape[1]):
                    product[i, k] += weight * dense[j, k]
    return product
