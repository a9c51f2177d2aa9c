"""Which atoms must share a charge, and which RESP fits again in its second stage."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import all_matches, atoms_of, bonded_pairs, neighbour_lists
from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Indices

_MOST_RANKED = 1000
"""Atoms. On a chain, the time of RDKit's ranking grows with the square of the length."""
_FIXED_END = "[+0;!$([#7X2H]);!$(*-[-,#6+]);!$(*-*=[#7+])]"
_LASTING_DOUBLE = Chem.MolFromSmarts(f"{_FIXED_END}=!@{_FIXED_END}")
"""Not an imine's, whose hydrogen changes sides, nor one that resonance with an ion makes single."""


def equivalence_classes(molecule: Chem.Mol, marks: Sequence[int] | None = None) -> Indices:
    """One label an atom, shared by atoms that are equivalent by symmetry or resonance.

    The graph is ranked without bond orders, formal charges, isotopes or stereochemistry, since a Lewis
    structure would split a carboxylate's oxygens. So that this merges nothing that differs, each atom keeps
    the net charge and the unpaired electrons of the conjugated system that it lies in, and a metal its own.
    Atoms with different `marks` are not equivalent.
    """
    atoms, bonds = atoms_of(molecule), np.array(bonded_pairs(molecule), dtype=np.intp).reshape(-1, 2)
    conjugated = np.array([_can_resonate(atom) for atom in atoms])
    system = part_labels(len(atoms), bonds[conjugated[bonds].all(axis=1)])
    fragment = part_labels(len(atoms), bonds)
    charge = np.bincount(system, [atom.GetFormalCharge() for atom in atoms])[system]
    radicals = np.bincount(system, [atom.GetNumRadicalElectrons() for atom in atoms])[system]
    # Ranking refines by neighbours, which alone cannot tell one ring from another of a different size.
    size, rings = np.bincount(fragment)[fragment], molecule.GetRingInfo()

    kinds: dict[Hashable, int] = {}
    labels = [
        kinds.setdefault(
            (
                charge[index],
                radicals[index],
                size[index],
                rings.MinAtomRingSize(index),
                marks and marks[index],
            ),
            len(kinds) + 1,
        )
        for index in range(len(atoms))
    ]
    if len(atoms) > _MOST_RANKED:
        neighbours = neighbour_lists(molecule)
        return refined(
            [(a.GetAtomicNum(), label) for a, label in zip(atoms, labels, strict=True)], neighbours
        )
    skeleton = Chem.RWMol(molecule)
    skeleton.RemoveAllConformers()
    Chem.RemoveStereochemistry(skeleton)
    for index, atom in enumerate(atoms_of(skeleton)):
        atom.SetIsotope(labels[index])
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


def charge_classes(molecule: Chem.Mol, marks: Sequence[int] | None = None) -> Indices:
    """The equivalence classes, split where like double bonds are one E and one Z."""
    classes = equivalence_classes(molecule, marks)
    if not (split := unlike_double_bonds(molecule, classes)):
        return classes
    return equivalence_classes(molecule, (2 * classes + np.isin(np.arange(len(classes)), split)).tolist())


def unlike_double_bonds(molecule: Chem.Mol, classes: Indices) -> list[int]:
    """The atoms of each cis bond that shares its classes with a trans one."""
    sides: dict[int, bool] = {}
    for ends in all_matches(molecule, _LASTING_DOUBLE):
        bond = molecule.GetBondBetweenAtoms(*ends)
        if bond.GetStereo() <= Chem.BondStereo.STEREOANY:
            continue
        side = bond.GetStereo() in (Chem.BondStereo.STEREOZ, Chem.BondStereo.STEREOCIS)
        for end, mark in zip((bond.GetBeginAtom(), bond.GetEndAtom()), bond.GetStereoAtoms(), strict=True):
            others = [other.GetIdx() for other in end.GetNeighbors() if other.GetIdx() not in (*ends, mark)]
            if classes[mark] in classes[others]:
                break
            side ^= bool((classes[others] > classes[mark]).any())
        else:
            sides |= dict.fromkeys(ends, side)
    found = {(classes[atom], side) for atom, side in sides.items()}
    return [atom for atom, side in sides.items() if side and (classes[atom], False) in found]


def refined(kinds: Sequence[Hashable], neighbours: Sequence[Sequence[int]]) -> Indices:
    """The coarsest split of the kinds in which the atoms of a class have neighbours of the same classes.

    As in Hopcroft's algorithm, the largest part of a class that splits need not be looked at again.
    """
    numbers: dict[Hashable, int] = {}
    labels = [numbers.setdefault(kind, len(numbers)) for kind in kinds]
    members: list[set[int]] = [set() for _ in numbers]
    for atom, label in enumerate(labels):
        members[label].add(atom)
    waiting = dict.fromkeys(range(len(members)))
    while waiting:
        touched: dict[int, dict[int, set[int]]] = {}
        counts = Counter(other for atom in members[waiting.popitem()[0]] for other in neighbours[atom])
        for atom, count in counts.items():
            touched.setdefault(labels[atom], {}).setdefault(count, set()).add(atom)
        for label, by_count in touched.items():
            pieces = [label]
            for part in by_count.values():
                if len(part) < len(members[label]):
                    members[label] -= part
                    pieces.append(len(members))
                    members.append(part)
                    for atom in part:
                        labels[atom] = pieces[-1]
            if label not in waiting:
                pieces.remove(max(pieces, key=lambda piece: len(members[piece])))
            waiting |= dict.fromkeys(pieces)
    return np.array(labels, dtype=np.intp)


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
    matches = all_matches(molecule, Chem.MolFromSmarts("[#1]-[#6]"))
    return np.array([match[0] for match in matches], dtype=np.intp)


def _can_resonate(atom: Chem.Atom) -> bool:
    number = atom.GetAtomicNum()
    if is_metal(number) or number == 1:
        return False
    if number in (6, 7, 14):
        # A ring that lies on a metal, as in ferrocene, stays conjugated.
        return atom.GetDegree() < 4 or (
            number == 6 and any(is_metal(other.GetAtomicNum()) for other in atom.GetNeighbors())
        )
    return True
