from pathlib import Path
from typing import Annotated

import typer

from isobit.cli.shared.files import SiteFile, result_file, tell
from isobit.estimator.errors import InputError
from isobit.estimator.wording import shown

_PICTURES = (".png", ".svg", ".pdf")


def check(
    site_file: SiteFile,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the mesh and sensors: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Validate a site, and print the settings in force."""
    from isobit.estimator.check.in_force import describe
    from isobit.estimator.check.thresholds import threshold_warnings
    from isobit.estimator.exports.pictures import draw_site
    from isobit.estimator.site.site import load_site

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: the name of a picture must end in one of {', '.join(_PICTURES)}")
    site = load_site(site_file)
    typer.echo(describe(site))
    tell(site.notices)
    if unused := site.sensors.unused:
        tell([f"{site.settings.sensors.file}: columns that are not used: {', '.join(map(shown, unused))}"])
    for warning in threshold_warnings(site):
        typer.echo(f"warning: {warning}", err=True)
    if plot:
        with result_file(plot) as file:
            file.write(draw_site(site, plot.suffix.lower()[1:]))
