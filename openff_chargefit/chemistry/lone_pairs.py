"""How the lone pairs of each atom are arranged, from the Lewis structure."""

from enum import IntEnum

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Indices

_TABLE = Chem.GetPeriodicTable()
_FLAT_NITROGEN = Chem.MolFromSmarts("[$([nX3]),$([NX3][CX3]=[OX1,SX1,N+])]")


class LonePairs(IntEnum):
    """Where the Lewis structure gives equivalent atoms different ones, all take the first."""

    NONE = 0
    RESONANT = 1
    """A terminal oxygen that shares a negative charge, as in a carboxylate or a nitro group."""
    AXIAL = 2
    """Around the axis of the only bond: a halogen, a nitrile, a sulfoxide's oxygen."""
    TRIGONAL = 3
    """Two, in the plane of a double bond: a carbonyl's oxygen."""
    IN_PLANE = 4
    """One, opposite two bonds: pyridine's nitrogen."""
    TETRAHEDRAL = 5
    """Two, opposite two bonds: the oxygen of water, an ether or an ester."""
    PYRAMIDAL = 6
    """One, opposite three bonds: an amine's nitrogen."""


def lone_pairs(molecule: Chem.Mol, classes: Indices) -> list[LonePairs]:
    """One an atom. `classes` labels the atoms that are equivalent by symmetry or resonance."""
    matches = molecule.GetSubstructMatches(_FLAT_NITROGEN, maxMatches=molecule.GetNumAtoms())
    flat = {match[0] for match in matches}
    own = [LonePairs.NONE if atom.GetIdx() in flat else _arrangement(atom) for atom in atoms_of(molecule)]
    first = np.full(classes.max() + 1, max(LonePairs))
    np.minimum.at(first, classes, own)
    return [LonePairs(value) for value in first[classes]]


def _arrangement(atom: Chem.Atom) -> LonePairs:
    number, neighbours = atom.GetAtomicNum(), atom.GetNeighbors()
    outer = _TABLE.GetNOuterElecs(number)
    unshared = outer - atom.GetFormalCharge() - atom.GetTotalValence()
    if number == 1 or is_metal(number) or unshared < 2 or len(neighbours) not in (1, 2, 3):
        return LonePairs.NONE
    if len(neighbours) == 3:
        return LonePairs.PYRAMIDAL
    if len(neighbours) == 2:
        # By the count of neighbours: RDKit calls the oxygen of an ester or a phenol sp².
        return LonePairs.TETRAHEDRAL if outer >= 6 and unshared >= 4 else LonePairs.IN_PLANE
    centre = neighbours[0]
    planar = centre.GetHybridization() == Chem.HybridizationType.SP2 and centre.GetDegree() > 1
    oxygens = [
        other for other in centre.GetNeighbors() if (other.GetAtomicNum(), other.GetDegree()) == (8, 1)
    ]
    if number == 8 and (planar or len(oxygens) > 1) and any(o.GetFormalCharge() < 0 for o in oxygens):
        return LonePairs.RESONANT
    return LonePairs.TRIGONAL if outer == 6 and planar else LonePairs.AXIAL
