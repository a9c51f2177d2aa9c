"""`parametrize`: plans an entry, tries its files with stand-in charges, fits, and writes the folder."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from openff_chargefit.core import progress
from openff_chargefit.core.checks import refusal
from openff_chargefit.core.destination import check_not_read
from openff_chargefit.entries import fits
from openff_chargefit.entries.amber.atom_types import check_elements
from openff_chargefit.entries.amber.programs import amber_home
from openff_chargefit.entries.files import names_of, prepare_amber
from openff_chargefit.entries.folder import check_folder, write_folder
from openff_chargefit.entries.outcome import Parametrization, described, solvent_of
from openff_chargefit.entries.plan import plan_entry
from openff_chargefit.entries.writers.offxml import offxml_text
from openff_chargefit.entries.writers.pdb import pdb_text
from openff_chargefit.errors import about, warn
from openff_chargefit.methods import BaseMethod
from openff_chargefit.options.help import shows_options
from openff_chargefit.options.table import FitOptions

File = str | os.PathLike[str]


@shows_options
def parametrize(
    path: File,
    output: File | None = None,
    method: str | BaseMethod = "resp",
    templates: Mapping[str, Any] | None = None,
    refit: str | Iterable[str] | None = None,
    dry_run: bool = False,
    *,
    leave_out: str | Iterable[str] | None = None,
    **options: Unpack[FitOptions],
) -> Parametrization:
    """Write residue files for all that Amber's force field lacks in a PDB or mmCIF entry.

    `templates` has a SMILES string, a file or a molecule by a residue's name. `refit` and `leave_out` take
    residues' names, or chains and numbers such as "A:481". A dry run fits nothing and writes nothing.
    """
    if output is None and not dry_run:
        raise refusal("output", output, "a folder, unless it is a dry run")
    return parametrize_entry(path, None if dry_run else output, method, templates, refit, leave_out, options)


def parametrize_entry(
    path: File,
    output: File | None,
    method: str | BaseMethod,
    templates: Mapping[str, Any] | None,
    refit: str | Iterable[str] | None,
    leave_out: str | Iterable[str] | None,
    options: Mapping[str, Any],
    show: Callable[[Parametrization], None] = lambda plan: None,
) -> Parametrization:
    """Without `output`, it is a dry run. `show` is given the plan before the long work."""
    for name, value in (("path", path), ("output", "." if output is None else output)):
        if not isinstance(value, str | os.PathLike) or not os.fspath(value):
            raise refusal(name, value, "the name of a file" if name == "path" else "the name of a folder")
    if not isinstance(templates or {}, Mapping) or not all(isinstance(key, str) for key in templates or ()):
        raise refusal("templates", templates, "a dict from a residue's name to its SMILES or its file")
    fits.check_options(method, options)
    home = amber_home()
    with about(os.fspath(path), []), progress.timed("planning"):
        progress.report("reading the entry")
        plan = plan_entry(path, templates or {}, _choices("refit", refit), _choices("leave_out", leave_out))
        for kind in plan.kinds:
            check_elements(kind)
        residues = {
            f"{own.name} {own.number}" for own in plan.contents.residues if own not in plan.contents.solvent
        }
    if output is not None:
        check_folder(Path(output), names := names_of(plan, home is not None), residues)
        for name in names:
            check_not_read(Path(output) / name, {"path": path})
    members = fits.members_of(plan.kinds, method, options)
    previews = fits.previews_of(members)
    with about(os.fspath(path), []), progress.timed("finding the terms"):
        amber = prepare_amber(home, plan, build=output is not None) if home else None
    if amber is None:
        warn(
            "AmberTools cannot be found, so only prepared.pdb and residues.offxml can be written. For the "
            "files of tleap and OpenMM, install it (conda install -c conda-forge ambertools) and run this "
            "again: with the cache, no fit is repeated."
        )
    typed = amber.templates if amber else {kind: kind.template for kind in plan.kinds}
    outcome = Parametrization(
        tuple(described(kind, previews.get(kind.model), None, None) for kind in plan.kinds),
        solvent_of(plan),
        {str(residue): reason for residue, reason in plan.contents.left_out.items()},
        (),
        plan,
        plan.system(typed),
    )
    show(outcome)
    if output is None:
        return outcome

    results = fits.fit(members, previews)
    charged = {kind: replace(own, charges=fits.charges_of(kind, results)) for kind, own in typed.items()}
    system = plan.system(charged)
    with about(os.fspath(path), []), progress.timed("writing"):
        files = amber.texts(system, charged) if amber else {"prepared.pdb": pdb_text(system)}
        files["residues.offxml"] = offxml_text(plan, system)
    write_folder(Path(output), files, residues)
    return replace(
        outcome,
        residues=tuple(
            described(kind, previews.get(kind.model), own, results.get(kind.model))
            for kind, own in charged.items()
        ),
        files=tuple(Path(output) / name for name in files),
    )


def _choices(option: str, given: str | Iterable[str] | None) -> list[str]:
    choices = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if given is not None and not all(isinstance(own, str) for own in choices):
        raise refusal(option, given, "residues' names, or their chains and numbers, such as ['A:481']")
    return [own for own in choices if own is not None]
