from pathlib import Path
from typing import Annotated

import typer

from isobit.cli.shared.files import ReadingsFile, SiteFile, open_log, result_file, site_inputs
from isobit.estimator.errors import InputError


def validate(
    site_file: SiteFile,
    readings: ReadingsFile,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Also write the result: .html, .png, .svg, .pdf, .json, .csv or .txt."
        ),
    ] = None,
) -> None:
    """Hide sensors in turn, and say how far the map and its error bars can be trusted."""
    from contextlib import nullcontext

    from isobit.cli.shared.progress import progress_bar
    from isobit.estimator.analysis.validation.run import cross_validate
    from isobit.estimator.analysis.validation.summary import summarise
    from isobit.estimator.exports.validation import PICTURES, WRITERS, as_text
    from isobit.estimator.extras import need

    out = None if str(out) == "-" else out
    suffix = out.suffix.lower() if out else ".txt"
    if suffix not in WRITERS:
        raise InputError(f"{out}: the name of the result must end in one of {', '.join(WRITERS)}")
    if suffix in PICTURES:
        need("matplotlib", "plot", f"writing {out}")
    site, log = open_log(site_file, readings)
    with result_file(out, readings, *site_inputs(site_file, site)) if out else nullcontext() as file:
        with progress_bar("Validating") as progress:
            summary = summarise(site, cross_validate(site, log.readings, progress))
        typer.echo(as_text(summary), nl=False)
        if file:
            file.write(WRITERS[suffix](summary))
