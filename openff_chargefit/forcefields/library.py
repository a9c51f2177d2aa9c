"""The charges that a SMIRNOFF force field's library has for the atoms of a molecule."""

from collections.abc import Collection
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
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


def tagged_matches(seen: Chem.Mol, smirks: str) -> set[tuple[int, ...]]:
    """The atoms of :1, :2, ... in each match. `seen` is a molecule `as_smirnoff_sees_it`."""
    query = Chem.MolFromSmarts(smirks)
    tags = sorted((a.GetAtomMapNum(), a.GetIdx()) for a in atoms_of(query or Chem.Mol()) if a.GetAtomMapNum())
    if not tags:
        raise InputError(f"The force field's pattern {smirks!r} is not SMIRKS with a tagged atom.")
    parameters = Chem.SubstructMatchParameters()
    parameters.uniquify, parameters.useChirality = False, True
    parameters.maxMatches = parameters.maxRecursiveMatches = 2**32 - 1
    return {tuple(match[place] for _, place in tags) for match in seen.GetSubstructMatches(query, parameters)}


def library_charges(molecule: Chem.Mol, library: list[Entry], changed: Collection[int] = ()) -> Array:
    """(atoms,), NaN where no entry matches. A later entry overrides an earlier one, as in OpenFF.

    A match that holds one of the `changed` atoms is left out. So is a match of a group with another charge:
    ff14SB's pattern for the NME cap also matches the methylammonium of methyl-lysine.
    """
    seen, charges = as_smirnoff_sees_it(molecule), np.full(molecule.GetNumAtoms(), np.nan)
    formal, left_out = [atom.GetFormalCharge() for atom in atoms_of(molecule)], set(changed)
    for smirks, values in library:
        total = round(sum(values))
        is_group = len(values) > 1 and abs(sum(values) - total) < _WHOLE
        for atoms in sorted(tagged_matches(seen, smirks)):
            if left_out.isdisjoint(atoms) and not (is_group and sum(formal[a] for a in atoms) != total):
                charges[list(atoms)] = values
    return charges
