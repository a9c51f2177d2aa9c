"""From a list of indices, a SMARTS pattern or a name to the atoms that it means."""

from collections.abc import Callable, Iterable

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of
from openff_chargefit.chemistry.symmetry import alkyl_groups, nonpolar_hydrogens
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import InputError, LimitError

_MAX_MATCHES = 200_000


def _alkyl(molecule: Chem.Mol) -> Indices:
    """Saturated carbons and their hydrogens: RESP2's second stage, as respyte chooses it."""
    carbons = [atom for atom in atoms_of(molecule) if atom.GetAtomicNum() == 6 and atom.GetDegree() == 4]
    hydrogens = [other for atom in carbons for other in atom.GetNeighbors() if other.GetAtomicNum() == 1]
    return np.array(sorted(atom.GetIdx() for atom in (*carbons, *hydrogens)), dtype=np.intp)


NAMED: dict[str, Callable[[Chem.Mol], Indices]] = {
    "all": lambda molecule: np.arange(molecule.GetNumAtoms()),
    "none": lambda molecule: np.arange(0),
    "heavy": lambda molecule: np.flatnonzero(np.array(atomic_numbers(molecule)) > 1),
    "alkyl": _alkyl,
    "nonpolar-hydrogens": nonpolar_hydrogens,
    "methyl-methylene": lambda molecule: alkyl_groups(molecule, sp3_only=True),
    "methyl-methylene-vinyl": lambda molecule: alkyl_groups(molecule, sp3_only=False),
}


def matches(molecule: Chem.Mol, selection: str | tuple[int, ...]) -> list[tuple[int, ...]]:
    """Each distinct set of atoms: a pattern's mapped atoms, else all of its atoms, in each match."""
    if not isinstance(selection, str):
        if max(selection) >= molecule.GetNumAtoms():
            raise InputError(
                f"there is no atom {max(selection)}: the atoms are numbered from 0 to "
                f"{molecule.GetNumAtoms() - 1}"
            )
        return [selection]
    pattern = pattern_of(selection)
    mapped = [atom.GetIdx() for atom in atoms_of(pattern) if atom.GetAtomMapNum()]
    # Matches on the same atoms can differ in which of them are mapped, so they are not made unique.
    found = molecule.GetSubstructMatches(
        pattern, uniquify=not mapped, useChirality=True, maxMatches=_MAX_MATCHES
    )
    if len(found) >= _MAX_MATCHES:
        raise LimitError(f"{selection!r} has more than the limit of {_MAX_MATCHES:,} matches")
    return sorted({tuple(sorted([match[index] for index in mapped] or match)) for match in found})


def pattern_of(smarts: str) -> Chem.Mol:
    with rdBase.BlockLogs():
        # RDKit would take what follows a space for a name.
        pattern = Chem.MolFromSmarts(smarts) if smarts.isascii() and len(smarts.split()) == 1 else None
    if pattern is None or not pattern.GetNumAtoms():
        raise InputError(f"{smarts!r} is not valid SMARTS")
    return pattern


def atom_ranges(atoms: Iterable[int]) -> str:
    """For a message, such as "0-5, 9"."""
    ordered = np.array(sorted(atoms))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:12]]
    return ", ".join(shown + ["..."] * (len(runs) > 12))
