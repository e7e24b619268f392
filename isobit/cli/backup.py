from pathlib import Path
from typing import Annotated

import typer

Store = Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `serve --data` uses.")]


def backup(data: Store, to: Annotated[Path, typer.Argument(metavar="BACKUP", help="A new folder.")]) -> None:
    """Copy a store, even while it is being served."""
    from isobit.service.store.backup import back_up

    back_up(data, to)
    typer.echo(f"Copied {data} to {to}. To restore it, stop the service and copy its files back.")


def repair(data: Store) -> None:
    """Salvage the readings of a damaged store."""
    from isobit.service.store import repair

    typer.echo("\n".join(repair.repair(data)))
