"""The peers: `standard`'s problem in CasADi, solved from a warm start. Set-up is not timed."""

import time
from collections.abc import Iterator

import casadi as ca
import numpy as np
from scipy.sparse import csc_matrix

from benchmarks.cases import Case
from isobit.estimator.arrays import Floats
from isobit.estimator.filters.weights import site_weights
from isobit.estimator.physics.transport import Transport

FORMS = ("IPOPT, sparse", "IPOPT, dense", "fatrop")
_IPOPT = {"print_level": 0, "sb": "yes", "tol": 1e-8, "warm_start_init_point": "yes", "jac_c_constant": "yes"}


def peer_run(case: Case, steps: int, form: str) -> Iterator[tuple[float, Floats]]:
    """For each step, its seconds and its newest field on the free nodes.

    IPOPT's sparse form keeps the finite-element matrices, with the disturbances as variables. Its dense form
    has a dense A and no constraints. fatrop needs explicit dynamics, with the unknowns in stages.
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
    errors, inverse = ca.MX.sym("w", len(free), length - 1), np.linalg.inv(system.toarray())
    gaps = states[:, 1:] - ca.DM(inverse @ mass) @ states[:, :-1] - inverse @ load
    state_rows, error_rows = slice(length), slice(length, None)
    name, options = "ipopt", {"ipopt": _IPOPT}
    if form == "IPOPT, sparse":
        unknowns, options["expand"] = ca.veccat(states, errors), True
        dynamics = ca.vec(ca.DM(system) @ (states[:, 1:] - errors) - ca.DM(mass) @ states[:, :-1] - load)
    elif form == "IPOPT, dense":
        unknowns, errors, dynamics = ca.vec(states), gaps, ca.MX(0, 1)
    else:
        unknowns = ca.MX.sym("stages", len(free), 2 * length - 1)
        state_rows, error_rows = slice(0, None, 2), slice(1, None, 2)
        staged, errors = unknowns[:, state_rows], unknowns[:, error_rows]
        dynamics = ca.vec(ca.substitute(gaps, states, staged) - errors)
        name, states, unknowns = "fatrop", staged, ca.vec(unknowns)
        options = {"structure_detection": "auto", "equality": [True] * dynamics.numel()}
        options["fatrop"] = {"print_level": 0, "tol": 1e-8}
    values = ca.DM(csc_matrix(site.sensor_weights[:, free])) @ states
    cost = (arrival * ca.sumsqr(states[:, 0] - start) + weights.process * ca.sumsqr(errors)) / 2
    cost -= ca.sum1(ca.vec(_log_ndtr(signs * (values - levels) / site.scales.noise_sd)))
    problem = {"x": unknowns, "p": ca.veccat(start, signs, arrival), "f": cost, "g": dynamics}
    solver = ca.nlpsol("peer", name, problem, options | {"print_time": False})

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
            mean = guess[state_rows][1].copy()
            for rows in (guess[state_rows], guess[error_rows], multipliers):
                rows[:-1] = rows[1:]
        given = np.r_[mean, window.ravel(), weights.arrival if first else weights.prior]
        began = time.perf_counter()
        result = solver(x0=guess.ravel(), lam_g0=multipliers.ravel(), p=given, lbg=0, ubg=0)
        seconds = time.perf_counter() - began
        guess, multipliers = (result[key].full().reshape(-1, size) for key in ("x", "lam_g"))
        yield seconds, guess[state_rows][k - first].copy()


def _log_ndtr(margin: ca.MX) -> ca.MX:
    """ln Φ. CasADi's erf runs out of digits in the tail, where a continued fraction takes over."""
    near, far = ca.fmax(margin, -4.5), -ca.fmin(margin, -4.5)
    fraction = far
    for depth in range(12, 0, -1):
        fraction = far + depth / fraction
    tail = -(far**2) / 2 - ca.log(fraction * np.sqrt(2 * np.pi))
    return ca.if_else(margin > -4.5, ca.log((1 + ca.erf(near / np.sqrt(2))) / 2), tail)
