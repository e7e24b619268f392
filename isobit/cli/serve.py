import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from isobit.cli.shared import nats as login
from isobit.estimator.errors import InputError


class Clock(StrEnum):
    WALL = "wall"
    DATA = "data"


def serve(
    sites: Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files.")],
    host: Annotated[str, typer.Option(help="Any but loopback needs ISOBIT_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep readings and history here.")] = None,
    clock: Annotated[
        Clock, typer.Option(help="Close steps on time, or as the readings move on.")
    ] = Clock.WALL,
    nats: Annotated[
        str | None, typer.Option(metavar="URL", help="Share the sites with other workers, on NATS JetStream.")
    ] = None,
    retain: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Drop readings and history older than this, e.g. 90d."),
    ] = None,
    allow_open: Annotated[bool, typer.Option("--allow-open", help="Serve a network with no token.")] = False,
    thin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AGE:INTERVAL",
            help="Of history older than AGE, keep one step in each INTERVAL, e.g. 1d:10min. May be repeated.",
        ),
    ] = None,
    tokens: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Tokens that are limited to a site, or to some sensors."),
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(metavar="ORIGIN", help="Let this web site's pages use the API (CORS). May be repeated."),
    ] = None,
    path_prefix: Annotated[
        str, typer.Option(metavar="PATH", help="Also answer under this path, for a proxy that passes it on.")
    ] = "",
    nats_creds: login.Credentials = None,
    nats_ca: login.Authority = None,
    nats_cert: login.Certificate = None,
    nats_key: login.Key = None,
) -> None:
    """Take readings, and serve the live estimate and its map."""
    from isobit.estimator.site.site import load_site
    from isobit.service import command
    from isobit.service.options import NatsLogin, Options

    seconds = None if retain is None else _duration("--retain", retain)
    options = Options(
        host,
        port,
        "wall" if clock is Clock.WALL else "data",
        data,
        nats,
        seconds,
        allow_open,
        thin=[_thinning(text) for text in thin or ()],
        tokens=tokens,
        origins=[_origin(text) for text in allow_origin or ()],
        path_prefix=path_prefix,
        nats_login=NatsLogin(nats_creds, nats_ca, nats_cert, nats_key),
    )
    command.serve([load_site(path) for path in sites], options)


def _duration(flag: str, text: str) -> float:
    from isobit.estimator.times import parse_duration

    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if seconds == 0:
        raise InputError(f"{flag} must be over 0; leave it out to keep everything")
    return seconds


def _thinning(text: str) -> tuple[float, float]:
    age, colon, interval = text.partition(":")
    if not colon:
        raise InputError(f"--thin takes an age and an interval, such as 1d:10min, and not {text!r}")
    return _duration("--thin", age), _duration("--thin", interval)


def _origin(text: str) -> str:
    """As a browser sends it: in lower case, with no path and no default port."""
    match = re.fullmatch(r"(https?)://([^/*\s?#@]+)/?", text.strip().lower())
    if not match:
        raise InputError(f"--allow-origin takes an origin such as https://example.org:8443, and not {text!r}")
    return f"{match[1]}://{match[2].removesuffix(':443' if match[1] == 'https' else ':80')}"
