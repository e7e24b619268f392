from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isobit.cli.shared import nats as login
from isobit.cli.shared.files import SiteFile, open_log, result_file, site_inputs, tell
from isobit.estimator.errors import InputError

if TYPE_CHECKING:
    from isobit.estimator.site.site import Site


def report(
    site_file: SiteFile,
    readings: Annotated[
        str, typer.Argument(metavar="READINGS", help="A log, a store's folder, or a cluster's NATS URL.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A page (.html) or a table (.csv).")],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="The period's start, in the site's time zone."),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="Its end. A date stands for the start of that day."),
    ] = None,
    nats_creds: login.Credentials = None,
    nats_ca: login.Authority = None,
    nats_cert: login.Certificate = None,
    nats_key: login.Key = None,
) -> None:
    """By zone: the time beyond each limit, the alerts, the gaps in the data and each sensor's health."""
    import asyncio

    from isobit.cli.shared.progress import progress_bar
    from isobit.estimator.report.compile import compile_report
    from isobit.estimator.report.page import write_page
    from isobit.estimator.report.table import write_table
    from isobit.estimator.site.site import load_site
    from isobit.estimator.threads import blas_threads

    writers = {".html": write_page, ".htm": write_page, ".csv": write_table}
    if (write := writers.get(".csv" if str(out) == "-" else out.suffix.lower())) is None:
        raise InputError(f"{out}: the name of a report must end in .html or .csv")
    log_file, arrived, closed, recorded = None, None, None, None
    if "://" in readings or Path(readings).is_dir():
        from isobit.service.archive import read_cluster, read_folder
        from isobit.service.options import NatsLogin

        site, files = load_site(site_file), NatsLogin(nats_creds, nats_ca, nats_cert, nats_key)
        tell(site.notices)
        archive = asyncio.run(
            read_cluster(site, readings, files) if "://" in readings else read_folder(site, Path(readings))
        )
        site, rows, arrived, recorded = archive.site, archive.readings, archive.arrived, archive.alerts
        closed = (
            site.steps.time(site.steps.latest(archive.closed) + 1)
            if archive.closed >= rows.time.min()
            else None
        )
    else:
        site, log = open_log(site_file, log_file := Path(readings))
        rows, arrived = log.readings, log.arrived
    period = _time(site, "--from", start), closed if end is None else _time(site, "--to", end)
    with (
        result_file(out, log_file, *site_inputs(site_file, site)) as file,
        blas_threads(),
        progress_bar("Estimating") as progress,
    ):
        file.write(write(compile_report(site, rows, arrived, *period, recorded, progress)))


def _time(site: "Site", flag: str, text: str | None) -> float | None:
    from isobit.estimator.tables import parse_time

    try:
        return None if text is None else parse_time(text, site.settings.timezone)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
