"""The peer: `standard`'s problem in CasADi, solved by IPOPT from a warm start. Set-up is not timed."""

import time
from collections.abc import Iterator

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from benchmarks.cases import Case
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.weights import site_weights
from isobit.estimator.physics.transport import Transport

_OPTIONS = {
    "print_time": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "tol": 1e-8,
        "warm_start_init_point": "yes",
        "jac_c_constant": "yes",
    },
}


def ipopt_run(case: Case, steps: int, *, sparse: bool) -> Iterator[tuple[float, Floats]]:
    """For each step, its seconds and its newest field on the free nodes.

    `sparse` keeps the finite-element matrices, with the disturbances as variables. Otherwise A is dense,
    and there are no constraints.
    """
    site, transport, weights = case.site, case.site.shared(Transport), site_weights(case.site)
    free, length, step = transport.free, site.horizon + 1, site.settings.step
    held = transport.start(0.0, 0.0)
    whole = transport.mass + step * transport.operator(None)
    system, mass = (csc_matrix(matrix[free][:, free]) for matrix in (whole, transport.mass))
    load = ((transport.mass - whole) @ held)[free]
    levels = site.sensors.threshold - site.sensor_weights @ held

    states, start = ca.MX.sym("x", len(free), length), ca.MX.sym("start", len(free))
    signs, arrival = ca.MX.sym("signs", len(levels), length), ca.MX.sym("arrival")
    if sparse:
        errors = ca.MX.sym("w", len(free), length - 1)
        unknowns = ca.veccat(states, errors)
        dynamics = ca.vec(ca.DM(system) @ (states[:, 1:] - errors) - ca.DM(mass) @ states[:, :-1] - load)
    else:
        inverse = np.linalg.inv(system.toarray())
        errors = states[:, 1:] - ca.DM(inverse @ mass) @ states[:, :-1] - inverse @ load
        unknowns, dynamics = ca.vec(states), ca.MX(0, 1)
    values = ca.DM(csc_matrix(site.sensor_weights[:, free])) @ states
    cost = (arrival * ca.sumsqr(states[:, 0] - start) + weights.process * ca.sumsqr(errors)) / 2
    cost -= ca.sum1(ca.vec(_log_ndtr(signs * (values - levels) / site.scales.noise_sd)))
    problem = {"x": unknowns, "p": ca.veccat(start, signs, arrival), "f": cost, "g": dynamics}
    solver = ca.nlpsol("peer", "ipopt", problem, _OPTIONS | {"expand": sparse})

    bits, size = np.nan_to_num(2 * case.bits() - 1), len(free)
    guess, multipliers = (
        np.zeros((unknowns.numel() // size, size)),
        np.zeros((dynamics.numel() // size, size)),
    )
    mean = np.full(size, site.scales.initial)
    for k in range(steps):
        first, window = max(0, k - site.horizon), np.zeros((length, len(levels)))
        window[: k - first + 1] = bits[first : k + 1]
        if first:
            mean = guess[1].copy()
            for rows in (guess[:length], guess[length:], multipliers):
                rows[:-1] = rows[1:]
        given = np.r_[mean, window.ravel(), weights.arrival if first else weights.prior]
        began = time.perf_counter()
        result = solver(x0=guess.ravel(), lam_g0=multipliers.ravel(), p=given, lbg=0, ubg=0)
        seconds = time.perf_counter() - began
        guess, multipliers = (result[key].full().reshape(-1, size) for key in ("x", "lam_g"))
        yield seconds, guess[k - first].copy()


def _log_ndtr(margin: ca.MX) -> ca.MX:
    """ln Φ. CasADi's erf runs out of digits in the tail, where a continued fraction takes over."""
    near, far = ca.fmax(margin, -4.5), -ca.fmin(margin, -4.5)
    fraction = far
    for depth in range(12, 0, -1):
        fraction = far + depth / fraction
    tail = -(far**2) / 2 - ca.log(fraction * np.sqrt(2 * np.pi))
    return ca.if_else(margin > -4.5, ca.log((1 + ca.erf(near / np.sqrt(2))) / 2), tail)
