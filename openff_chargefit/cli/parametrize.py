"""The `parametrize` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from openff_chargefit.cli.assign import MethodFlag
from openff_chargefit.cli.flags import with_fit_flags
from openff_chargefit.cli.terminal import Progress, plain, show, tell
from openff_chargefit.entries import NOT_TAKEN
from openff_chargefit.errors import InputError

_RESIDUES = "A residue's name, or its chain and number, such as A:481. May be repeated."


@with_fit_flags(without=NOT_TAKEN)
def parametrize(
    entry: Annotated[Path, typer.Argument(metavar="ENTRY", help="A PDB or mmCIF file.", show_default=False)],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Where the files go.")
    ] = None,
    templates: Annotated[
        list[str] | None,
        typer.Option(
            "--template",
            "--templates",
            metavar="NAME=SMILES",
            help="A residue's chemistry and protonation, as SMILES or a file. May be repeated.",
        ),
    ] = None,
    refit: Annotated[
        list[str] | None, typer.Option(metavar="RESIDUE", help=f"Fit this too. {_RESIDUES}")
    ] = None,
    leave_out: Annotated[
        list[str] | None, typer.Option(metavar="RESIDUE", help=f"Do not simulate this. {_RESIDUES}")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the plan, and stop.")] = False,
    method: MethodFlag = "resp",
    *,
    options: dict[str, Any],
) -> None:
    """Write files for tleap, OpenMM and OpenFF for all that Amber's force field lacks in a PDB entry."""
    from openff_chargefit.entries.run import parametrize_entry

    if output is None and not dry_run:
        raise typer.BadParameter("Give a folder, or pass --dry-run.", param_hint="--output")
    pairs = [own.partition("=")[::2] for own in templates or ()]
    if not all(name and value for name, value in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError("--template takes NAME=SMILES or NAME=FILE, once for each name.")

    def show_plan(plan: object) -> None:
        show("\n".join(map(plain, str(plan).split("\n"))))

    with Progress():
        folder = None if dry_run else output
        done = parametrize_entry(entry, folder, method, dict(pairs), refit, leave_out, options, show_plan)
    if done.files:
        tell(f"Wrote {', '.join(file.name for file in done.files)} in {output}.")
