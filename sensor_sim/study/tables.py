"""The study's results, as rows."""

from itertools import product
from typing import TypeAlias

import numpy as np

from isobit.estimator.arrays import Floats
from isobit.sensor_sim.l_shape import SETTINGS
from isobit.sensor_sim.study.experiments import Plan, Sweep
from isobit.sensor_sim.study.results import Results
from isobit.sensor_sim.study.trial import ESTIMATES

Row: TypeAlias = dict[str, str | float]
_RESAMPLES = 2000


def tabulate(plan: Plan, results: Results) -> dict[str, list[Row]]:
    return {
        "methods": _methods(plan, results),
        "over_time": _over_time(plan, results),
        "timings": [
            {"method": method, "ms a step": 1000 * results.seconds(setup, plan.runs)}
            for method, setup in plan.comparison.items()
        ],
        "printed_diffusivity": [
            {"method": method, "estimate": estimate, "rmse": np.sqrt(error)}
            for method, setup in plan.as_printed.items()
            for estimate, error in zip(ESTIMATES, results.by_run(setup, 1)[0], strict=True)
        ],
        **{sweep.name: _sweep(sweep, plan.sweep_runs, results) for sweep in plan.sweeps},
    }


def compare(errors: Floats, reference: Floats) -> Row:
    """The RMSE of runs, and its ratio to that of the same seeds' reference, with a 95% bootstrap interval."""
    picks = np.random.default_rng(0).integers(len(errors), size=(_RESAMPLES, len(errors)))
    low, high = np.quantile(np.sqrt(errors[picks].sum(axis=1) / reference[picks].sum(axis=1)), [0.025, 0.975])
    ratio = np.sqrt(errors.sum() / reference.sum())
    return {"rmse": np.sqrt(errors.mean()), "ratio": ratio, "ratio low": low, "ratio high": high}


def _methods(plan: Plan, results: Results) -> list[Row]:
    errors = {method: results.by_run(setup, plan.runs) for method, setup in plan.comparison.items()}
    rows: list[Row] = []
    for (column, estimate), method in product(enumerate(ESTIMATES), errors):
        reference = "standard, printed" if method.endswith("printed") else "standard"
        scores = compare(errors[method][:, column], errors[reference][:, column])
        rows.append({"method": method, "estimate": estimate, **scores, "ratio to": reference})
    return rows


def _over_time(plan: Plan, results: Results) -> list[Row]:
    rows: list[Row] = []
    for method, setup in plan.comparison.items():
        errors = results.over_time(setup, plan.runs)
        rmse, spread = np.sqrt(errors.mean(axis=0)), np.sqrt(errors).std(axis=0)
        for column, step in np.argwhere(np.isfinite(rmse)):
            where: Row = {"method": method, "estimate": ESTIMATES[column], "seconds": step * SETTINGS.step}
            rows.append(where | {"rmse": rmse[column, step], "sd over runs": spread[column, step]})
    return rows


def _sweep(sweep: Sweep, runs: int, results: Results) -> list[Row]:
    rows: list[Row] = []
    for (column, estimate), series in product(enumerate(ESTIMATES), sweep.series):
        errors = {value: results.by_run(setup, runs)[:, column] for value, setup in series.setups.items()}
        for value in errors:
            scores = compare(errors[value], errors[sweep.reference])
            rows.append({**series.labels, "estimate": estimate, sweep.varied: value, **scores})
    return rows
