"""The flags with which `serve` and `migrate` log in to NATS."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _file(variable: str, meaning: str) -> Any:
    return typer.Option(metavar="FILE", envvar=variable, help=meaning, rich_help_panel="Logging in to NATS")


Credentials = Annotated[Path | None, _file("ISOBIT_NATS_CREDS", "A credentials file, or an nkey seed.")]
Authority = Annotated[Path | None, _file("ISOBIT_NATS_CA", "PEM certificates to trust.")]
Certificate = Annotated[Path | None, _file("ISOBIT_NATS_CERT", "A PEM client certificate.")]
Key = Annotated[Path | None, _file("ISOBIT_NATS_KEY", "Its key, if that is in a file of its own.")]
