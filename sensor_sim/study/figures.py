"""The study's figures, drawn from its tables."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from isobit.estimator.arrays import Floats
from isobit.sensor_sim.l_shape import HEIGHT, SETTINGS, WIDTH
from isobit.sensor_sim.study.experiments import Plan
from isobit.sensor_sim.study.results import Results
from isobit.sensor_sim.study.tables import Row
from isobit.sensor_sim.study.trial import ESTIMATES, METHODS, NO_SENSORS, POINTS, POINTS_ACROSS

_COLOURS = {NO_SENSORS: "#777777", "standard": "#0072b2", "fast": "#d55e00", "coupled": "#009e73"}
_NOISE_TITLE = "{estimate}, N = {horizon}\nfilter's variance: {assumed variance}"
_RMSE = "RMSE (g/m²)"


def draw_figures(plan: Plan, results: Results, tables: dict[str, list[Row]], folder: Path) -> None:
    by_estimate: list[Row] = [{"estimate": estimate} for estimate in ESTIMATES]
    noise_panels: list[Row] = [
        {"estimate": estimate, "horizon": horizon, "assumed variance": assumed}
        for estimate, horizon, assumed in product(ESTIMATES, (5, 15), ("matched", "1"))
    ]
    figures = {
        "over_time": _curves(tables["over_time"], by_estimate, "seconds"),
        "horizon": _curves(tables["horizon"], by_estimate, "horizon"),
        "noise": _curves(tables["noise"], noise_panels, "true variance", "log", _NOISE_TITLE),
        "sensors": _curves(tables["sensors"], by_estimate, "sensors", scale="log"),
        "error_maps": _error_maps(plan, results),
    }
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=90)


def _curves(
    rows: list[Row], panels: list[Row], x: str, scale: str = "linear", title: str = "{estimate}"
) -> Figure:
    """A panel for each selection of rows, and in it a curve for each method."""
    shape = (1, len(panels)) if len(panels) <= 2 else (2, len(panels) // 2)
    figure = Figure(figsize=(10, 1.2 + 2.8 * shape[0]), layout="constrained")
    grid = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
    for axes, panel in zip(grid.flat, panels, strict=True):
        for method in METHODS:
            _curve(axes, [row for row in rows if (panel | {"method": method}).items() <= row.items()], x)
        axes.set_title(title.format_map(panel), fontsize=10)
        axes.set(xlabel=x, ylabel=_RMSE, xscale=scale, yscale="log")
        axes.grid(alpha=0.25)
        axes.label_outer()
    handles = grid.flat[0].get_lines()
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    return figure


def _curve(axes: Axes, rows: list[Row], x: str) -> None:
    method = str(rows[0]["method"])
    name, _, printed = method.partition(", ")
    xs, rmse = np.array([(row[x], row["rmse"]) for row in rows]).T
    has_band = "sd over runs" in rows[0]
    style = ("" if has_band else ".") + ("--" if printed else "-")
    axes.plot(xs, rmse, style, color=_COLOURS[name], label=method)
    if has_band:
        upper = rmse + np.array([row["sd over runs"] for row in rows])
        axes.fill_between(xs, rmse, upper, color=_COLOURS[name], alpha=0.12, linewidth=0)


def _error_maps(plan: Plan, results: Results) -> Figure:
    steps = np.geomspace(2, plan.steps - 1, 5).round().astype(int)
    figure = Figure(figsize=(10, 7.5), layout="compressed")
    grid = figure.subplots(
        len(steps), len(METHODS), subplot_kw={"xticks": [], "yticks": [], "frame_on": False}
    )
    for column, (method, setup) in zip(grid.T, plan.comparison.items(), strict=True):
        column[0].set_title(method, fontsize=10)
        maps = results.outcomes[setup, 0].error_maps
        for axes, step in zip(column, steps, strict=True):
            image = axes.imshow(_as_image(maps[step]), origin="lower", norm=LogNorm(0.01, 10), cmap="magma_r")
            axes.set_ylabel(f"{step * SETTINGS.step:.0f} s")
            axes.label_outer()
    figure.colorbar(image, ax=grid, label="absolute error of x(k|k) (g/m²)", shrink=0.6, extend="both")
    return figure


def _as_image(errors: Floats) -> Floats:
    image = np.full((POINTS_ACROSS, POINTS_ACROSS), np.nan)
    columns, rows = (POINTS / (WIDTH, HEIGHT) * POINTS_ACROSS).astype(int).T
    image[rows, columns] = np.maximum(np.abs(errors), 1e-6)
    return image
