"""Which atoms must share a charge, and which RESP fits again in its second stage."""

from collections.abc import Hashable, Sequence

import numpy as np
from rdkit import Chem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of, bonded_pairs
from openff_chargefit.core.units import Indices


def equivalence_classes(molecule: Chem.Mol, marks: Sequence[int] | None = None) -> Indices:
    """One label an atom, shared by atoms that are equivalent by symmetry or resonance.

    The graph is ranked without bond orders, formal charges, isotopes or stereochemistry, since a Lewis
    structure would split a carboxylate's oxygens. So that this merges nothing that differs, each atom keeps
    the net charge and the unpaired electrons of the conjugated system that it lies in, and a metal its own.
    Atoms with different `marks` are not equivalent.
    """
    atoms, bonds = atoms_of(molecule), np.array(bonded_pairs(molecule), dtype=np.intp).reshape(-1, 2)
    conjugated = np.array([_can_resonate(atom) for atom in atoms])
    system = _components(len(atoms), bonds[conjugated[bonds].all(axis=1)])
    fragment = _components(len(atoms), bonds)
    charge = np.bincount(system, [atom.GetFormalCharge() for atom in atoms])[system]
    radicals = np.bincount(system, [atom.GetNumRadicalElectrons() for atom in atoms])[system]
    # Ranking refines by neighbours, which alone cannot tell one ring from another of a different size.
    size, rings = np.bincount(fragment)[fragment], molecule.GetRingInfo()

    kinds: dict[Hashable, int] = {}
    skeleton = Chem.RWMol(molecule)
    skeleton.RemoveAllConformers()
    Chem.RemoveStereochemistry(skeleton)
    for index, atom in enumerate(atoms_of(skeleton)):
        kind = (
            charge[index],
            radicals[index],
            size[index],
            rings.MinAtomRingSize(index),
            marks and marks[index],
        )
        atom.SetIsotope(kinds.setdefault(kind, len(kinds) + 1))
        atom.SetAtomMapNum(0)
        atom.SetFormalCharge(0)
        atom.SetNumRadicalElectrons(0)
        atom.SetIsAromatic(False)
        atom.SetNoImplicit(True)
        for bond in atom.GetBonds():
            bond.SetBondType(Chem.BondType.SINGLE)
            bond.SetIsAromatic(False)
    skeleton.UpdatePropertyCache(strict=False)
    ranks = Chem.CanonicalRankAtoms(skeleton, breakTies=False, includeChirality=False)
    return np.unique(list(ranks), return_inverse=True)[1]


def alkyl_groups(molecule: Chem.Mol, *, sp3_only: bool) -> Indices:
    """The carbons with two or more hydrogens, and those hydrogens.

    Bayly and others freeze sp² carbon in the second stage; Amber's `respgen` only counts hydrogens.
    """
    members: list[int] = []
    for atom in atoms_of(molecule):
        if atom.GetAtomicNum() != 6:
            continue
        if sp3_only and (atom.GetHybridization() != Chem.HybridizationType.SP3 or atom.GetDegree() != 4):
            continue
        hydrogens = [other.GetIdx() for other in atom.GetNeighbors() if other.GetAtomicNum() == 1]
        if len(hydrogens) >= 2:
            members += [atom.GetIdx(), *hydrogens]
    return np.array(sorted(members), dtype=np.intp)


def nonpolar_hydrogens(molecule: Chem.Mol) -> Indices:
    """Hydrogens on carbon."""
    matches = molecule.GetSubstructMatches(Chem.MolFromSmarts("[#1]-[#6]"), maxMatches=molecule.GetNumAtoms())
    return np.array([match[0] for match in matches], dtype=np.intp)


def _can_resonate(atom: Chem.Atom) -> bool:
    number = atom.GetAtomicNum()
    if is_metal(number) or number == 1:
        return False
    if number in (6, 7, 14):
        return atom.GetDegree() < 4
    return True


def _components(count: int, bonds: Indices) -> Indices:
    graph = coo_array((np.ones(len(bonds)), (bonds[:, 0], bonds[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1]
