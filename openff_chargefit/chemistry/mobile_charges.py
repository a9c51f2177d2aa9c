"""Formal charges that another resonance form puts on another atom."""

from rdkit import Chem

from openff_chargefit.chemistry.connectivity import connected_parts
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.symmetry import equivalence_classes

_HOLDERS = {1: {(7, 3)}, -1: {(7, 2), (8, 1), (16, 1)}}
"""The elements, with their numbers of neighbours, between which each charge moves."""


def mobile_charges(molecule: Chem.Mol) -> list[tuple[int, list[int]]]:
    """For each conjugated group with one charge, as imidazolium: that charge, and the atoms that may hold it.

    A carboxylate is left out, since its forms are the same but for the numbering.
    """
    atoms, found = atoms_of(molecule), []
    # Nitro groups and their like keep their charges.
    charged = {a.GetIdx() for a in atoms if a.GetFormalCharge()}
    paired = {
        a.GetIdx() for a in atoms for o in a.GetNeighbors() if a.GetFormalCharge() * o.GetFormalCharge() < 0
    }
    if not charged - paired:
        return []
    around = [[b.GetOtherAtomIdx(a.GetIdx()) for b in a.GetBonds() if b.GetIsConjugated()] for a in atoms]
    classes = equivalence_classes(molecule)
    for group in connected_parts(around, set(range(len(atoms))) - paired):
        if len(own := charged.intersection(group)) == 1:
            kinds = _HOLDERS.get(charge := atoms[min(own)].GetFormalCharge(), ())
            holders = [i for i in group if (atoms[i].GetAtomicNum(), atoms[i].GetDegree()) in kinds]
            if own <= set(holders) and len(set(classes[holders])) > 1:
                found.append((charge, holders))
    return found
