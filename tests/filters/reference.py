"""The window's cost written out densely, and minimised by SciPy. It shares no code with the filters."""

import numpy as np
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import minimize

DISTRIBUTIONS = {
    "normal": stats.norm(),
    "logistic": stats.logistic(scale=3**0.5 / np.pi),
    "laplace": stats.laplace(scale=0.5**0.5),
    "uniform": stats.uniform(-(3**0.5), 2 * 3**0.5),
    "exponential": stats.expon(-1),
}


def window_prior(start, arrival, transition, drive, process, length):
    """The stacked states' mean, and a square root of their covariance."""
    size = len(start)
    rollout = np.linalg.inv(np.eye(length * size) - np.kron(np.eye(length, k=-1), transition))
    root = block_diag(np.linalg.cholesky(arrival), *[np.linalg.cholesky(process)] * (length - 1))
    return rollout @ np.concatenate([start, *[drive] * (length - 1)]), rollout @ root


def dense_map(mean, root, outputs, bits, thresholds, sd, family):
    """The most probable states, (steps, n). `outputs` is C, and a missing bit is NaN."""
    heard = ~np.isnan(bits).ravel()
    rows = np.kron(np.eye(len(bits)), outputs)[heard]
    above, levels = bits.ravel()[heard] == 1, np.broadcast_to(thresholds, bits.shape).ravel()[heard]
    # Only the directions that the sensors see can move.
    basis = np.linalg.qr((rows @ root).T)[0]
    seen, gap = rows @ root @ basis / sd, (levels - rows @ mean) / sd
    solve = _with_corners if family in ("uniform", "exponential") else _smooth
    return (mean + root @ basis @ solve(seen, gap, above, family)).reshape(len(bits), -1)


def _smooth(seen, gap, above, family):
    noise = DISTRIBUTIONS[family]

    def cost(z):
        needed = gap - seen @ z
        logs = np.where(above, noise.logsf(needed), noise.logcdf(needed))
        slope = np.exp(noise.logpdf(needed) - logs) * np.where(above, -1, 1)
        return z @ z / 2 - logs.sum(), z + slope @ seen

    return minimize(cost, np.zeros(seen.shape[1]), jac=True, method="BFGS", options={"gtol": 1e-10}).x


def _with_corners(seen, gap, above, family):
    """Each bit gets a variable t ≤ 0 for its log-probability, bounded by the smooth branch of its law."""
    size, count = seen.shape[1], len(gap)

    def room(x):
        needed, t = gap - seen @ x[:size], x[size:]
        if family == "uniform":
            slope = np.where(above, -1, 1) / (2 * 3**0.5)
            return 0.5 + slope * needed - np.exp(t), slope, -np.exp(t)
        tail = np.exp(-np.maximum(needed + 1, -30))
        value = np.where(above, -(needed + 1) - t, 1 - tail - np.exp(t))
        return value, np.where(above, -1, tail), np.where(above, -1, -np.exp(t))

    def jacobian(x):
        _, by_needed, by_t = room(x)
        return np.hstack([-by_needed[:, None] * seen, np.diag(by_t)])

    result = minimize(
        lambda x: (x[:size] @ x[:size] / 2 - x[size:].sum(), np.r_[x[:size], -np.ones(count)]),
        np.r_[np.zeros(size), -np.ones(count)],
        jac=True,
        method="SLSQP",
        bounds=[(None, None)] * size + [(-30, 0)] * count,
        constraints={"type": "ineq", "fun": lambda x: room(x)[0], "jac": jacobian},
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    return result.x[:size]
