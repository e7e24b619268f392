from pathlib import Path
from typing import Annotated

import typer

from isobit.cli.shared import nats as login


def migrate(
    data: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `serve --data` used.")],
    nats: Annotated[str, typer.Option(metavar="URL", help="The NATS server or cluster.")],
    nats_creds: login.Credentials = None,
    nats_ca: login.Authority = None,
    nats_cert: login.Certificate = None,
    nats_key: login.Key = None,
) -> None:
    """Copy a SQLite store into NATS JetStream, for `serve --nats`."""
    import asyncio

    from isobit.cli.shared.progress import progress_bar
    from isobit.estimator.wording import listed
    from isobit.service.options import NatsLogin
    from isobit.service.store.base import require_nats

    require_nats()
    from isobit.service.cluster import migration

    with progress_bar("Copying sites") as progress:
        files = NatsLogin(nats_creds, nats_ca, nats_cert, nats_key)
        copied = asyncio.run(migration.migrate(data, nats, progress, files))
    typer.echo(f"Copied {listed(copied)}." if copied else "Nothing is left to copy.")
