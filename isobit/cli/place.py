from pathlib import Path
from typing import Annotated

import typer

from isobit.cli.shared.files import SiteFile, result_file, site_inputs, tell
from isobit.estimator.errors import InputError


def place(
    site_file: SiteFile,
    add: Annotated[int, typer.Option(min=1, max=1000, metavar="K", help="How many sensors to add.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A CSV to write, in place of printing it.", show_default=False),
    ] = Path("-"),
) -> None:
    """Propose the positions and thresholds of new sensors, the most useful first."""
    from isobit.cli.shared.progress import progress_bar
    from isobit.estimator.analysis.placement.plan import propose
    from isobit.estimator.analysis.placement.table import sensor_csv
    from isobit.estimator.site.site import load_site
    from isobit.estimator.threads import blas_threads

    if out.suffix.lower() in (".xlsx", ".json", ".jsonl", ".geojson", ".png", ".toml"):
        raise InputError(f"{out}: the proposal is a CSV, so end the name in .csv")
    site = load_site(site_file)
    tell(site.notices)
    with result_file(out, *site_inputs(site_file, site)) as file:
        with blas_threads(), progress_bar("Placing") as progress:
            sensors = propose(site, add, progress)
        file.write(sensor_csv(site, sensors).encode())
