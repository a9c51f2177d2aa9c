"""Which of a library's matches are the residues that their charges were made for.

A pattern need not say what its residue is bonded to. ff14SB's methionine matches the sulfoxide too, and its
acetyl cap any acetyl group. So each bond that a pattern leaves open must be a link between residues.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.links import Bond, Links, links_of
from openff_chargefit.chemistry.molecule import all_matches, atoms_of, neighbour_lists
from openff_chargefit.core.units import Array
from openff_chargefit.forcefields.library import Entry, fits_formal_charges, parsed_smirks
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it

_NOBLE_GASES = (2, 10, 18, 36, 54, 86)
_LARGEST_CAP = 3
"""Heavy atoms."""


@dataclass(frozen=True, eq=False)
class _Match:
    atoms: tuple[int, ...]
    charges: list[float]
    open_bonds: list[Bond]
    """(own atom, other), where the pattern says nothing of the other."""


def residue_charges(molecule: Chem.Mol, library: list[Entry], changed: Collection[int] = ()) -> Array:
    """(atoms,), NaN on those to fit. A residue that holds one of the `changed` atoms is left out."""
    atoms, links = atoms_of(molecule), links_of(molecule)
    matches = list(_matches(molecule, library))
    # A polymer of another kind has links that only its library knows: two of its residues meet there.
    meeting = {bond for match in matches if _is_other_kind(match, atoms, links) for bond in match.open_bonds}
    charges, left_out = np.full(len(atoms), np.nan), set(changed)
    for match in matches:
        linked = all(links.joins(*bond) or {bond, bond[::-1]} <= meeting for bond in match.open_bonds)
        if linked and left_out.isdisjoint(match.atoms):
            charges[list(match.atoms)] = match.charges
    # A library may have entries of their own for hydrogens, as for water's.
    for atom in np.flatnonzero(np.isnan(charges)).tolist():
        charges[[other.GetIdx() for other in atoms[atom].GetNeighbors() if other.GetAtomicNum() == 1]] = (
            np.nan
        )
    return charges


def _matches(molecule: Chem.Mol, library: list[Entry]) -> Iterator[_Match]:
    """In the library's order."""
    seen, atoms = as_smirnoff_sees_it(molecule), atoms_of(molecule)
    formal, numbers = [atom.GetFormalCharge() for atom in atoms], [atom.GetAtomicNum() for atom in atoms]
    neighbours = neighbour_lists(molecule)
    for smirks, values in library:
        query, places = parsed_smirks(smirks)
        asked = [query.GetAtomWithIdx(place).DescribeQuery() for place in places]
        # The charge of one atom is that of an atom type, unless it is a free ion's.
        is_type = len(places) == 1
        for match in sorted(
            all_matches(seen, query, chiral=True), key=lambda own: [own[place] for place in places]
        ):
            tagged, inside = tuple(match[place] for place in places), set(match)
            stands_alone = is_metal(numbers[match[0]]) or numbers[match[0]] in _NOBLE_GASES
            if len(match) == 1 and neighbours[match[0]] and stands_alone:
                continue
            open_bonds = [
                (atom, other)
                for atom, said in zip(tagged, asked, strict=True)
                if not is_type and "RecursiveStructure" not in said
                for other in neighbours[atom]
                if other not in inside and not (numbers[other] == 1 and "HCount" in said)
            ]
            if fits_formal_charges(values, [formal[atom] for atom in tagged]):
                yield _Match(tagged, values, open_bonds)


def _is_other_kind(match: _Match, atoms: list[Chem.Atom], links: Links) -> bool:
    """Neither an amino acid nor the cap of one."""
    heavy = [atoms[atom] for atom in match.atoms if atoms[atom].GetAtomicNum() > 1]
    ends = [atoms[own] for own, _ in match.open_bonds]
    is_cap = len(heavy) <= _LARGEST_CAP and len(ends) == 1 and ends[0].GetDegree() == 3
    return not is_cap and links.ends.isdisjoint(match.atoms)
