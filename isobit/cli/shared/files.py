"""Reading a site or a log, and writing a result."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from isobit.estimator.errors import InputError

if TYPE_CHECKING:
    from isobit.estimator.site.site import Site
    from isobit.estimator.tables import Log

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
ReadingsFile = Annotated[Path, typer.Argument(metavar="READINGS", help="A table time,sensor,value.")]


def tell(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"notice: {notice}", file=sys.stderr)


def open_log(site_file: Path, readings: Path) -> tuple["Site", "Log"]:
    from isobit.estimator.site.site import load_site
    from isobit.estimator.tracking.history import read_history

    site = load_site(site_file)
    log = read_history(site, readings)
    tell((*site.notices, *log.notices))
    if not len(log.readings):
        raise InputError(f"{readings}: there are no readings")
    return site, log


def site_inputs(site_file: Path, site: "Site") -> tuple[Path, ...]:
    """The site file and the files of its sensors, domain and covariates, which no result may replace."""
    from isobit.estimator.tables.gis import file_of

    settings, domain = site.settings, site.settings.domain
    names = (
        settings.sensors.file,
        domain.outline,
        domain.mesh,
        domain.zones,
        *(c.file for c in settings.covariate),
    )
    return site_file, *(file_of(site.folder / name) for name in names if name)


@contextmanager
def result_file(path: Path, *inputs: Path | None) -> Iterator[BinaryIO]:
    """The file appears only once it is whole, and never in place of an input. `-` is the standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        return
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    if path.exists() and any(given and path.samefile(given) for given in inputs):
        raise InputError(f"{path} is one of the inputs: choose another name for the result")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    target = path.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
