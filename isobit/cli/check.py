from pathlib import Path
from typing import Annotated

import typer

from estimator.errors import InputError

_PICTURES = (".png", ".svg", ".pdf")


def check(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the mesh and sensors: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Validate a site, and print the settings in force."""
    from estimator.exports.pictures import draw_site
    from estimator.review.in_force import describe
    from estimator.review.thresholds import threshold_warnings
    from estimator.site.site import load_site

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: the name of a picture must end in one of {', '.join(_PICTURES)}")
    site = load_site(site_file)
    typer.echo(describe(site))
    for notice in site.notices:
        typer.echo(f"notice: {notice}", err=True)
    for warning in threshold_warnings(site):
        typer.echo(f"warning: {warning}", err=True)
    if plot:
        plot.write_bytes(draw_site(site, plot.suffix.lower()[1:]))
