import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isobit.cli.shared.files import ReadingsFile, SiteFile, open_log, result_file, site_inputs, tell
from isobit.estimator.errors import InputError

if TYPE_CHECKING:
    from isobit.estimator.site.site import Site
    from isobit.estimator.tables import Log
    from isobit.estimator.tracking.snapshot import Snapshot

_MOST_NOTICES = 20


def estimate(
    site_file: SiteFile,
    readings: ReadingsFile,
    out: Annotated[
        Path,
        typer.Option(
            help="With --at, a CSV. Otherwise the last field, as .png, .geojson, .tif, .nc, .vtu or .csv."
        ),
    ],
    at: Annotated[
        Path | None, typer.Option(help="A table id,x,y or id,lon,lat: estimate these points at every step.")
    ] = None,
    time: Annotated[str | None, typer.Option(help="Stop at this time instead of the log's end.")] = None,
    interval: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Add low and high: this central interval, as 0.9."),
    ] = None,
    above: Annotated[
        float | None,
        typer.Option(
            metavar="LEVEL", help="Add probability: the chance of exceeding this. In GeoJSON, its contours."
        ),
    ] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Hindsight: estimate each step from the whole log.")
    ] = False,
    every_step: Annotated[
        bool,
        typer.Option("--every-step", help="Write every step to a .nc, on a grid, by the CF conventions."),
    ] = False,
    resolution: Annotated[
        float | None, typer.Option(metavar="METRES", help="The cell size of a .tif, or of a .nc on a grid.")
    ] = None,
    sensors: Annotated[
        bool, typer.Option("--sensors", help="Write the sensors and their states to a .geojson.")
    ] = False,
    alerts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the site's alerts to this CSV.")
    ] = None,
) -> None:
    """Estimate the field from a log, as the service would have, or in hindsight."""
    from isobit.estimator.exports import FORMATS, Export
    from isobit.estimator.exports.tables import point_rows
    from isobit.estimator.exports.variables import Extras
    from isobit.estimator.tables import read_points
    from isobit.estimator.tables.gis import file_of
    from isobit.estimator.threads import blas_threads

    if at and out.suffix.lower() in {*FORMATS, ".tiff", ".xlsx", ".json", ".jsonl"} - {".csv"}:
        raise InputError(f"{out}: --at writes a CSV; for a map, leave --at out")
    if at and (resolution is not None or sensors):
        raise InputError("--resolution and --sensors are for a map: leave --at out")
    if interval is not None and not 0 < interval < 1:
        raise InputError(f"--interval is a share between 0 and 1, such as 0.9, not {interval:g}")
    if above is not None and not math.isfinite(above):
        raise InputError("--above must be a finite number")
    if smooth and alerts:
        raise InputError("--alerts are those of the live estimate: leave --smooth out")
    extras, name = Extras(interval, above), Path("field.csv") if str(out) == "-" else out
    export = None if at else Export(name, extras, resolution, every_step, sensors)
    site, log = open_log(site_file, readings)
    if extras.names and site.settings.estimator.method != "coupled":
        raise InputError('--interval and --above need an sd, which only method = "coupled" gives')
    snapshots = _run(site, log, time, smooth)
    inputs = readings, at and file_of(at), *site_inputs(site_file, site)
    if alerts and not site.settings.alert:
        raise InputError(f"--alerts: {site_file} has no [[alert]] section")
    if alerts and alerts.resolve() == out.resolve():
        raise InputError("--alerts and --out name the same file")
    if site.settings.alert and not smooth:
        snapshots = _watched(site, snapshots, alerts, inputs)
    with result_file(out, *inputs) as file, blas_threads():
        if export:
            export.write(file, site, snapshots)
        elif at:
            points = read_points(at, site.settings, site.sensors.geographic)
            where, notices = site.snap(points)
            tell(notices)
            file.writelines(point_rows(points.ids, where, snapshots, extras))


def _watched(
    site: "Site", snapshots: Iterator["Snapshot"], out: Path | None, inputs: tuple[Path | None, ...]
) -> Iterator["Snapshot"]:
    """The same snapshots, with their alerts shown on the way and, at the end, written to `out`."""
    from contextlib import nullcontext

    from isobit.estimator.alerts.watch import Watch
    from isobit.estimator.report.table import write_alerts
    from isobit.estimator.times import iso

    watch, alerts = Watch(), {}
    with result_file(out, *inputs) if out else nullcontext() as file:
        for snapshot in snapshots:
            for alert in watch.update(site, snapshot).changes:
                alerts[alert.id] = alert
                if alert.until is None and len(alerts) <= _MOST_NOTICES:
                    tell([f"{iso(alert.since)}: alert {alert.name!r}: {alert.message}"])
            yield snapshot
        if file:
            file.write(write_alerts(alerts.values()))
        elif len(alerts) > _MOST_NOTICES:
            tell([f"{len(alerts):,} alerts fired in all: --alerts FILE lists them"])


def _run(site: "Site", log: "Log", until: str | None, smooth: bool) -> Iterator["Snapshot"]:
    """The snapshots, with their notices and progress shown on the way."""
    import numpy as np

    from isobit.cli.shared.progress import progress_bar
    from isobit.estimator.analysis.learned import UNKNOWN_SCALE, scale_known
    from isobit.estimator.tables import parse_time
    from isobit.estimator.times import iso
    from isobit.estimator.tracking.hindsight import hindsight
    from isobit.estimator.tracking.replay import replay, unused
    from isobit.estimator.tracking.snapshot import STATUSES
    from isobit.estimator.wording import listed, shown

    try:
        last = None if until is None else site.steps.latest(parse_time(until, site.settings.timezone))
    except ValueError as error:
        raise InputError(f"--time: {error}") from None
    tell(() if smooth else unused(site, log.readings, log.arrived))
    steps = np.unique(site.steps.containing(log.readings.time))
    told: set[str] = set()
    suspect, snapshot = np.zeros(len(site.sensors), bool), None
    with progress_bar("Estimating") as progress:
        if smooth:
            snapshots = hindsight(site, log.readings, last, progress)
        else:
            snapshots = replay(site, log.readings, log.arrived, last)
        for snapshot in snapshots:
            if len(told) < _MOST_NOTICES:
                tell(f"{iso(snapshot.time)}: {notice}" for notice in snapshot.notices if notice not in told)
                told.update(snapshot.notices)
            suspect |= snapshot.status == STATUSES.index("suspect")
            progress(int(steps.searchsorted(snapshot.step)), len(steps))
            yield snapshot
    if snapshot is None:
        raise InputError("no reading can be used" + (f" by --time {until}" if until else ""))
    if not scale_known(site, snapshot):
        tell([f"{UNKNOWN_SCALE}; --above {site.sensors.threshold[0]:g} adds it"])
    if suspect.any():
        names = listed([shown(site.sensors.ids[row]) for row in np.flatnonzero(suspect)], most=30)
        tell([f"suspect for some of the time, and then left out: {names}"])
