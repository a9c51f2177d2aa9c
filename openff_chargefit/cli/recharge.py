"""The `recharge` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from openff_chargefit.cli.assign import MethodFlag
from openff_chargefit.cli.flags import with_fit_flags
from openff_chargefit.cli.terminal import Progress, plain, show, tell

if TYPE_CHECKING:
    from openff_chargefit.topologies.changes import Change
    from openff_chargefit.topologies.fits import Fit


@with_fit_flags(without=("virtual_sites",))
def recharge(
    topology: Annotated[
        Path,
        typer.Argument(
            metavar="TOPOLOGY",
            help="A GROMACS top or itp, an Amber prmtop, lib or prepi, a LAMMPS data file, a PSF, or an "
            "OpenMM force-field XML file.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="The new file. It may replace TOPOLOGY, or an earlier output of it.",
            show_default=False,
        ),
    ] = None,
    coordinates: Annotated[
        Path | None,
        typer.Option(
            "--coordinates",
            "-c",
            metavar="FILE",
            help="Of the system (gro, pdb, inpcrd, rst7, crd, coor), or of the molecule alone (also sdf, "
            "mol2, xyz).",
        ),
    ] = None,
    residue: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A residue's name or number, a range such as 4-7, or a molecule type. May be repeated.",
        ),
    ] = None,
    method: MethodFlag = "resp",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be fitted, and write nothing. Needs no -o.")
    ] = False,
    *,
    options: dict[str, Any],
) -> None:
    """Put fitted charges into a topology, and change nothing else."""
    from openff_chargefit.cli.understood import tell_understood
    from openff_chargefit.topologies.files import planned_file
    from openff_chargefit.topologies.previews import of_rescaled

    if output is None and not dry_run:
        raise typer.BadParameter("give the new file, or --dry-run.", param_hint="'--output' / '-o'")
    with Progress():
        job = planned_file(topology, output, method, coordinates, residue or None, options, dry_run=dry_run)
        previews, changes = (job.previews(), []) if dry_run else ([], job.run(_tell_chosen))
    if dry_run:
        for preview in previews:
            show("\n".join(map(plain, str(preview).split("\n"))))
        return
    for change in changes:
        tell_understood(change.result)
        show(_table(change))
    for ions in job.work.rescaled:
        tell(str(of_rescaled(ions)))
    tell(f"Wrote {output}.")


def _tell_chosen(fit: "Fit") -> None:
    """Before the long work, so that a misread residue shows at once."""
    from openff_chargefit.chemistry.shown import smiles_of

    facts = [
        f"total charge {fit.total:zg}",
        f"{fit.group.copies:,} cop{'y' if fit.group.copies == 1 else 'ies'}",
    ]
    if (keep := fit.understood.keep) is not None:
        facts.append(f"bonded to {len(keep) - len(fit.site.atoms):,} atoms that keep their charges")
    tell(f"Recharging {fit.site.whole.title} as {smiles_of(fit.chosen_part())}, {', '.join(facts)}")


def _table(change: "Change") -> str:
    from openff_chargefit.cli.table import aligned

    unit, atoms, new = change.fit.site.unit, change.fit.site.atoms, change.rounded()
    residues, old = [unit.residues[index] for index in unit.residue_of[atoms]], unit.charges[atoms]
    changes = [float(after) - before for after, before in zip(new, old, strict=True)]
    columns = {
        "residue": [*(plain(f"{residue.name[:20]}:{residue.number}") for residue in residues), "total"],
        "atom": [*(plain(unit.names[atom] or "-") for atom in atoms), "-"],
        "old": [f"{charge:z.6f}" for charge in (*old, old.sum())],
        "new": [f"{charge:zf}" for charge in (*new, sum(new))],
        "change": [f"{step:+z.3f}" for step in (*changes, sum(changes))],
    }
    return "\n".join(aligned(columns)) + "\n"
