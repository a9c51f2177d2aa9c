"""The `compare` command."""

import os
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
            help="Repeat it, or list several, as in -m resp,mk. Default: all but resp2. "
            "am1bcc and nagl are OpenFF's.",
            show_default=False,
        ),
    ] = None,
    charges: Annotated[
        list[str] | None,
        typer.Option(
            "--charges",
            metavar="LABEL=FILE",
            help="Score your own charges too, from an SDF, mol2 or JSON file. Repeat it for more. "
            "Without a label, the file's name serves.",
            show_default=False,
        ),
    ] = None,
    other_conformers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Score on N conformers that no fit saw, too. Default: 2 with --charges, am1bcc or nagl.",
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
        found = comparing.compare(
            molecule, names, _labelled(charges or []), other_conformers=other_conformers, **options
        )
    # The methods share the molecule and its geometry. One that ran an SCF also knows the level.
    tell_understood(max(found.results.values(), key=lambda result: result.rrms is not None))
    # The page comes first, as a reader of the table may close the pipe.
    try:
        if output is not None:
            found.write(output)
            tell(f"Wrote {output}.")
    finally:
        show("\n".join(map(plain, str(found).split("\n"))))


def _labelled(arguments: list[str]) -> dict[str, str]:
    files: dict[str, str] = {}
    for text in arguments:
        # A file's own name may hold an equals sign.
        plain_file = "=" not in text or os.path.isfile(text)  # noqa: PTH113 - Path raises for a long name
        label, path = (Path(text).name, text) if plain_file else text.split("=", 1)
        if files.setdefault(label, path) != path:
            raise InputError(
                f"Two files have the label {label!r}. Give each its own, as in --charges LABEL=FILE."
            )
    return files
