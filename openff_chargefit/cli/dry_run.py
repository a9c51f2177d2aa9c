"""What would be fitted, shown without fitting it."""

from collections.abc import Iterable, Sequence

import typer

from openff_chargefit.batch.items import Entry
from openff_chargefit.batch.outcomes import ChargeFailure
from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.chemistry.shown import smiles_of
from openff_chargefit.cli.polymers import means_unit
from openff_chargefit.cli.terminal import plain, show, tell_error
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.workflow.fragments.preview import Preview, preview_of_layout
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.pipeline import preview
from openff_chargefit.workflow.repeat_units import lay_out_unit
from openff_chargefit.workflow.request import Request


def show_previews(entries: Iterable[Entry], request: Request, ends: Sequence[str] | None = None) -> None:
    """Ends the command with status 1 if a molecule would be refused."""
    failed = False
    for entry in entries:
        try:
            if isinstance(entry, ChargeFailure):
                raise entry.error
            if isinstance(entry.molecule, str) and means_unit(entry.molecule):
                show(described(preview_of_layout(lay_out_unit(entry.molecule, ends, request)[2])))
            else:
                show(described(preview(read_input(entry.molecule, request.settings), request)))
        except ChargeFitError as error:
            failed = True
            tell_error(error)
    if failed:
        raise typer.Exit(1)


def described(plan: Preview) -> str:
    count, fitted, smiles = plan.molecule.GetNumAtoms(), len(plan.atoms), smiles_of(plan.molecule)
    how = f"in {len(plan.fits):,} fragment{'s' * (len(plan.fits) != 1)}" if plan.in_fragments else "whole"
    share = f"{fitted:,} of {count:,} atoms would be fitted, {how}" if fitted else "every charge is kept"
    title = smiles if smiles == plan.name else f"{plain(plan.name)} as {smiles}"
    lines = [f"{title}, charge {plan.charge}: {share}"]
    for fit in plan.fits if plan.in_fragments or fitted < count else ():
        copies = f", {fit.copies:,} copies" * (fit.copies > 1)
        facts = f"{fit.molecule.GetNumAtoms()} atoms, charge {fit.charge}{copies}"
        lines.append(f"  {smiles_of(fit.molecule)} ({facts}) for atoms {atom_ranges(fit.atoms)}")
    return "\n".join(lines)
