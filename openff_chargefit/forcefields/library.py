"""The charges that a SMIRNOFF force field's library has for the atoms of a molecule."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import all_matches, atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it, parameters_of

Entry = tuple[str, list[float]]
"""A SMIRKS pattern, and the charges of its tagged atoms."""

_WHOLE = 1e-3


def library_of(force_field: Any) -> list[Entry]:
    return [
        (parameter.smirks, [charge.m_as("elementary_charge") for charge in parameter.charge])
        for parameter in parameters_of(force_field, "LibraryCharges")
    ]


def parsed_smirks(smirks: str) -> tuple[Chem.Mol, list[int]]:
    """The query, and its atoms :1, :2, ..."""
    query = Chem.MolFromSmarts(smirks)
    tags = sorted((a.GetAtomMapNum(), a.GetIdx()) for a in atoms_of(query or Chem.Mol()) if a.GetAtomMapNum())
    if not tags:
        raise InputError(f"The force field's pattern {smirks!r} is not SMIRKS with a tagged atom.")
    return query, [place for _, place in tags]


def tagged_matches(seen: Chem.Mol, smirks: str) -> set[tuple[int, ...]]:
    """The atoms of :1, :2, ... in each match. `seen` is a molecule `as_smirnoff_sees_it`."""
    query, places = parsed_smirks(smirks)
    return {tuple(match[place] for place in places) for match in all_matches(seen, query, chiral=True)}


def fits_formal_charges(charges: Sequence[float], formal: Sequence[int]) -> bool:
    """Not if a group's charges add up to another whole number, as NME's do on a methylammonium."""
    total = round(sum(charges))
    return len(charges) == 1 or abs(sum(charges) - total) >= _WHOLE or sum(formal) == total


def library_charges(molecule: Chem.Mol, library: list[Entry]) -> Array:
    """(atoms,), NaN where no entry matches. A later entry overrides an earlier one, as in OpenFF."""
    seen, charges = as_smirnoff_sees_it(molecule), np.full(molecule.GetNumAtoms(), np.nan)
    formal = [atom.GetFormalCharge() for atom in atoms_of(molecule)]
    for smirks, values in library:
        for atoms in sorted(tagged_matches(seen, smirks)):
            if fits_formal_charges(values, [formal[atom] for atom in atoms]):
                charges[list(atoms)] = values
    return charges
