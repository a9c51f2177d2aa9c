"""From the arguments of a call to one molecule, its electronic state, and any data from elsewhere."""

import os
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.molecule import (
    atom_label,
    atomic_numbers,
    atoms_of,
    bonded_pairs,
    to_rdkit,
    with_conformers,
)
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ChargeFitError, warn
from openff_chargefit.options.settings import Settings

if TYPE_CHECKING:
    from openff_chargefit.workflow.external import Attached

_NOBLE_CORES = (18, 36, 54, 86)


@dataclass(frozen=True, eq=False)
class Input:
    molecule: Chem.Mol
    multiplicity: int | None
    """If the user or a file states it."""
    attached: "list[Attached]"
    solvated: "list[Attached]"


def read_input(given: Any, settings: Settings) -> Input:
    esp, charge, multiplicity = settings.esp, settings.charge, settings.multiplicity
    is_file = means_file(given)
    if is_file and esp is None:
        from openff_chargefit.formats.quantum import is_quantum_file

        if is_quantum_file(given):
            given, esp, is_file = None, given, False
    if esp is None:
        if settings.solvated_esp is not None:
            raise ChargeFitError("`solvated_esp` needs the gas-phase wavefunctions too, as `esp`.")
        molecule = _only_record(given, charge, multiplicity) if is_file else to_rdkit(given)
        if charge not in (None, total := Chem.GetFormalCharge(molecule)):
            raise ChargeFitError(
                f"The formal charges add up to {total}, but `charge` is {charge}. Correct one of them."
            )
        return Input(molecule, multiplicity, [], [])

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
    return Input(to_rdkit(molecule), stated[1], attached, solvated)


def multiplicity_of(molecule: Chem.Mol, stated: int | None) -> int:
    """The multiplicity of something that is computed as a whole, checked against its electrons."""
    atoms, charge = atoms_of(molecule), Chem.GetFormalCharge(molecule)
    electrons = sum(atomic_numbers(molecule)) - charge
    if electrons <= 0:
        raise ChargeFitError(f"A charge of {charge:+} leaves no electrons, so there is nothing to compute.")
    metals = [atom for atom in atoms if is_transition_metal(atom.GetAtomicNum())]
    multiplicity = stated or 1 + sum(atom.GetNumRadicalElectrons() for atom in atoms)
    if stated is None and metals:
        # RDKit's radical electrons say nothing about a d shell.
        multiplicity = 1 + electrons % 2
        if open_shells := [atom for atom in metals if not _has_closed_shell(atom)]:
            warn(
                f"The spin state of {atom_label(open_shells[0])} cannot be told from its bonds: the lowest "
                f"multiplicity, {multiplicity}, is assumed. Give `multiplicity`."
            )
    if (electrons + multiplicity) % 2 == 0 or multiplicity > electrons + 1:
        raise ChargeFitError(
            f"Charge {charge} and multiplicity {multiplicity} are impossible: {electrons} electrons need an "
            f"{'even' if electrons % 2 else 'odd'} multiplicity of at most {electrons + 1}. "
            "Correct `multiplicity` or the formal charges."
        )
    return multiplicity


def fragments_of(molecule: Chem.Mol) -> list[tuple[Any, Chem.Mol]]:
    """The atoms of each fragment, in rising order, and the fragment as a molecule."""
    if len(Chem.GetMolFrags(molecule)) == 1:
        return [(np.arange(molecule.GetNumAtoms()), molecule)]
    atoms: list[tuple[int, ...]] = []
    fragments = Chem.GetMolFrags(molecule, asMols=True, fragsMolAtomMapping=atoms)
    return [(np.array(own), fragment) for own, fragment in zip(atoms, fragments, strict=True)]


def _has_closed_shell(atom: Chem.Atom) -> bool:
    electrons = atom.GetAtomicNum() - atom.GetFormalCharge()
    return electrons in _NOBLE_CORES or electrons in (28, 46, 78) or atom.GetAtomicNum() in (30, 48, 80)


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
        raise ChargeFitError(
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
            raise ChargeFitError("The file's records are not conformers of one molecule, in one atom order.")
        for conformer in other.GetConformers():
            molecule.AddConformer(conformer, assignId=True)
    return molecule
