"""The `compare` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from openff_chargefit.cli.flags import with_fit_flags
from openff_chargefit.cli.terminal import Progress, plain, show, tell
from openff_chargefit.errors import InputError


@with_fit_flags()
def compare(
    molecule: Annotated[
        str | None,
        typer.Argument(
            metavar="INPUT",
            help="SMILES, a file of one molecule, a quantum chemistry file, or - for standard input.",
            show_default=False,
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            "-m",
            metavar="METHOD",
            help="Repeat it, or list several, as in -m resp,mk. Default: all but resp2.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PAGE", help="Write an .html page too.")
    ] = None,
    *,
    options: dict[str, Any],
) -> None:
    """Run several methods on one wavefunction, and score them on the same points."""
    from openff_chargefit.cli.understood import tell_understood
    from openff_chargefit.report import compare as comparing
    from openff_chargefit.report import comparison

    if molecule is None and "esp" not in options:
        raise InputError("There is no input. Give a SMILES string or a file, as in: compare CCO")
    if output is not None:
        comparison.check_page(output)
    names = [name for text in methods for name in text.replace(",", " ").split()] if methods else None
    with Progress():
        found = comparing.compare(molecule, names, **options)
    # The methods share the molecule and its geometry. One that ran an SCF also knows the level.
    tell_understood(max(found.results.values(), key=lambda result: result.rrms is not None))
    # The page comes first, as a reader of the table may close the pipe.
    try:
        if output is not None:
            found.write(output)
            tell(f"Wrote {output}.")
    finally:
        show("\n".join(map(plain, str(found).split("\n"))))
