from pathlib import Path
from typing import Annotated

import typer

from isobit.cli.shared.files import SiteFile, result_file, tell
from isobit.estimator.errors import InputError
from isobit.estimator.wording import shown

_PICTURES = (".png", ".svg", ".pdf")


def check(
    site_file: SiteFile,
    readings: Annotated[
        Path | None,
        typer.Argument(metavar="[LOG]", help="A log: show how its rows and columns are understood."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the mesh and sensors: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Validate a site, and print the settings in force. With a log, also show how it is read."""
    from isobit.estimator.check.alerts import alert_warnings
    from isobit.estimator.check.in_force import describe
    from isobit.estimator.check.pace import pace_warnings
    from isobit.estimator.check.thresholds import threshold_warnings
    from isobit.estimator.check.understood import describe_log
    from isobit.estimator.exports.pictures import draw_site
    from isobit.estimator.site.site import load_site
    from isobit.estimator.tracking.history import read_history
    from isobit.estimator.tracking.replay import unused as too_late
    from isobit.service.live.footprint import describe_footprint

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"{plot}: the name of a picture must end in one of {', '.join(_PICTURES)}")
    site = load_site(site_file)
    typer.echo(describe(site))
    typer.echo(f"\n{describe_footprint(site)}")
    tell(site.notices)
    if unused := site.sensors.unused:
        tell([f"{site.settings.sensors.file}: columns that are not used: {', '.join(map(shown, unused))}"])
    for warning in *threshold_warnings(site), *pace_warnings(site), *alert_warnings(site):
        typer.echo(f"warning: {warning}", err=True)
    if readings:
        log = read_history(site, readings)
        typer.echo(f"\n{describe_log(site, log)}")
        tell((*log.notices, *too_late(site, log.readings, log.arrived)))
        if not len(log.readings):
            raise InputError(f"{readings}: there are no readings")
    if plot:
        with result_file(plot, readings) as file:
            file.write(draw_site(site, plot.suffix.lower()[1:]))
