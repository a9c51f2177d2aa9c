"""The command line. Its modules import the rest of the package only once a command runs."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from openff_chargefit._version import __version__
from openff_chargefit.cli import cache
from openff_chargefit.cli.assign import assign
from openff_chargefit.cli.compare import compare
from openff_chargefit.cli.flags import spread_files
from openff_chargefit.cli.methods import methods
from openff_chargefit.cli.parametrize import parametrize
from openff_chargefit.cli.plain_help import PlainCommand, PlainGroup
from openff_chargefit.cli.recharge import recharge
from openff_chargefit.cli.run import run
from openff_chargefit.cli.terminal import guarded
from openff_chargefit.core.environment import collect_garbage_seldom, pyscf_configuration

app = typer.Typer(
    cls=PlainGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"openff-chargefit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """RESP and other partial charges for RDKit, OpenFF and OpenMM."""


for _command in (assign, parametrize, recharge, run, compare, methods):
    app.command(cls=PlainCommand)(guarded(_command))
app.add_typer(cache.app, name="cache")


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs one command, and exits with its status."""
    collect_garbage_seldom()
    os.environ.update(pyscf_configuration())
    app(spread_files(sys.argv[1:] if arguments is None else arguments), prog_name="openff-chargefit")
