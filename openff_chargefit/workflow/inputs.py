"""Step 2: from what the user passed to one molecule, its electronic state, and any data from elsewhere."""

import os
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.molecule import (
    atomic_numbers,
    bonded_pairs,
    name_of,
    to_rdkit,
    with_conformers,
)
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import InputError, about
from openff_chargefit.options.settings import Settings

if TYPE_CHECKING:
    from openff_chargefit.workflow.external import Attached


@dataclass(frozen=True, eq=False)
class Input:
    name: str
    """What messages call it."""
    molecule: Chem.Mol
    multiplicity: int | None
    """If the user or a file states it."""
    attached: "tuple[Attached, ...]" = ()
    solvated: "tuple[Attached, ...]" = ()
    warnings: tuple[str, ...] = ()


def read_input(given: Any, settings: Settings) -> Input:
    notes: list[str] = []
    with about("esp" if given is None and settings.esp is not None else name_of(given), notes):
        found = _read(given, settings)
    named = found.molecule.HasProp("_Name") and found.molecule.GetProp("_Name").strip()
    typed = isinstance(given, str) and not means_file(given)
    return replace(
        found, name=name_of(given if typed and not named else found.molecule), warnings=tuple(notes)
    )


def _read(given: Any, settings: Settings) -> Input:
    esp, charge, multiplicity = settings.esp, settings.charge, settings.multiplicity
    is_file = means_file(given)
    if is_file and esp is None:
        from openff_chargefit.formats.quantum import is_quantum_file

        if is_quantum_file(given):
            given, esp, is_file = None, given, False
    if esp is None:
        if settings.solvated_esp is not None:
            raise InputError("`solvated_esp` needs the gas-phase wavefunctions too, as `esp`.")
        molecule = _only_record(given, charge, multiplicity) if is_file else to_rdkit(given)
        if charge not in (None, total := Chem.GetFormalCharge(molecule)):
            raise InputError(
                f"The formal charges add up to {total}, but `charge` is {charge}. Correct one of them."
            )
        return Input("", molecule, multiplicity)

    from openff_chargefit.workflow import external

    sources = external.sources(esp)
    stated = external.stated_state(sources, charge, multiplicity)
    known = (
        _only_record(given, *stated, poses=len(sources))
        if is_file
        else None
        if given is None
        else to_rdkit(given)
    )
    molecule, attached = external.attach(sources, known, charge=charge, multiplicity=multiplicity)
    solvated = []
    if settings.solvated_esp is not None:
        posed = with_conformers(molecule, [item.coordinates * BOHR for item in attached])
        solvated = external.attach(settings.solvated_esp, posed, charge=stated[0], multiplicity=stated[1])[1]
    return Input("", to_rdkit(molecule), stated[1], tuple(attached), tuple(solvated))


def means_file(given: Any) -> bool:
    if isinstance(given, os.PathLike):
        return True
    if not isinstance(given, str):
        return False
    from openff_chargefit.formats.molecules import looks_like_file

    # "C" stays methane beside a file of that name.
    return looks_like_file(given) and not _is_smiles(given)


def _is_smiles(text: str) -> bool:
    with rdBase.BlockLogs():
        return text.isascii() and len(text.split()) == 1 and Chem.MolFromSmiles(text) is not None


def _only_record(path: Any, charge: int | None, multiplicity: int | None, poses: int = 1) -> Chem.Mol:
    """The file's molecule. Up to `poses` records may be its conformers, for potentials without atoms."""
    from openff_chargefit.formats.molecules import read_molecules

    reader: Any = read_molecules(path, charge=charge, multiplicity=multiplicity)
    with closing(reader):
        records = list(islice(reader, poses + 1))
    if len(records) > poses:
        raise InputError(
            "The file holds more than one molecule. Give one at a time: fit_many takes a library, but not "
            "with `esp`."
        )
    for record in records:
        if record.error is not None:
            raise record.error
    molecule = to_rdkit(records[0].molecule)
    for other in (record.molecule for record in records[1:]):
        same_bonds = set(bonded_pairs(other)) == set(bonded_pairs(molecule))
        if atomic_numbers(other) != atomic_numbers(molecule) or not same_bonds:
            raise InputError("The file's records are not conformers of one molecule, in one atom order.")
        for conformer in other.GetConformers():
            molecule.AddConformer(conformer, assignId=True)
    return molecule
