"""The command line. Each command imports its work when called, which keeps `--help` instant."""

import io
import sys
from typing import Annotated

import typer

from isobit.cli.backup import backup, repair
from isobit.cli.check import check
from isobit.cli.demo import demo
from isobit.cli.estimate import estimate
from isobit.cli.feed import feed
from isobit.cli.fit import fit
from isobit.cli.migrate import migrate
from isobit.cli.notify import notify
from isobit.cli.place import place
from isobit.cli.report import report
from isobit.cli.serve import serve
from isobit.cli.simulate import simulate
from isobit.cli.study import study
from isobit.cli.validate import validate
from isobit.estimator.errors import InputError

app = typer.Typer(
    help="Live field maps with error bars from one-bit threshold sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"isobit {version('isobit')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


app.command()(demo)
app.command()(check)
app.command()(serve)
app.command()(simulate)
app.command()(feed)
app.command()(estimate)
app.command()(validate)
app.command()(report)
app.command()(notify)
app.command()(fit)
app.command()(place)
app.command()(study)
app.command()(backup)
app.command()(repair)
app.command()(migrate)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A unit such as CO₂ may not exist in the console's code page.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="isobit")
    except InputError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
