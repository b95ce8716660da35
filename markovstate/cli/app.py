"""The program and its commands."""

from typing import Annotated

import typer

from .. import __version__
from .commands import check, fit, predict
from .forecasting import forecast
from .reporting import demo, report, reproduce

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _version(asked: bool) -> None:
    if asked:
        print(f"markovstate {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Multi-state Markov models, from a clinic's register to predictions with limits."""


for command in (demo, check, fit, predict, forecast, report, reproduce):
    app.command()(command)
