import csv
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer


def study(
    out: Annotated[Path, typer.Option(help="Folder for the tables and figures.")] = Path("study"),
    runs: Annotated[
        int, typer.Option(min=2, help="Runs of the main comparison. The sweeps take a tenth as many.")
    ] = 100,
    quick: Annotated[bool, typer.Option("--quick", help="A few short runs, to see that it works.")] = False,
) -> None:
    """Rerun the paper's experiments, on all cores."""
    from rich.console import Console
    from rich.table import Table

    from isobit.cli.shared.progress import progress_bar
    from isobit.sensor_sim.study.experiments import Plan
    from isobit.sensor_sim.study.results import run_all
    from isobit.sensor_sim.study.tables import tabulate

    out.mkdir(parents=True, exist_ok=True)
    plan = Plan.quick() if quick else Plan.full(runs)
    with progress_bar("Running trials") as progress:
        results = run_all(plan.trials(), progress)
    tables = tabulate(plan, results)

    for name, rows in tables.items():
        cells = [[cell if isinstance(cell, str) else f"{cell:.4g}" for cell in row.values()] for row in rows]
        with (out / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([rows[0], *cells])
        if name in ("methods", "timings"):
            table = Table(*rows[0], box=None)
            for row in cells:
                table.add_row(*row)
            Console(width=110).print(table, "")

    if find_spec("matplotlib"):
        from isobit.sensor_sim.study.figures import draw_figures

        draw_figures(plan, results, tables, out)
        typer.echo(f"Tables and figures are in {out}.")
    else:
        typer.echo(f"Tables are in {out}. Figures need matplotlib, which the `plot` extra installs.")
