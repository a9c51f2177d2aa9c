"""The backbones of α-amino acids: their peptide bonds, and their helical and extended forms."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array, Indices

SHAPES = {"helical": (-60.0, -40.0), "extended": (-120.0, 140.0)}
"""φ and ψ of an L residue, in degrees."""

Torsion = tuple[tuple[int, int, int, int], float]
"""Four atoms, and their dihedral angle in degrees."""

_PHI = Chem.MolFromSmarts("[$([CX3]=[OX1])]-[NX3]-[CX4]-[$([CX3]=[OX1])]")
_PSI = Chem.MolFromSmarts("[NX3,NX4]-[CX4]-[$([CX3]=[OX1])]-[NX3;!H2]")


def peptide_bonds(molecule: Chem.Mol) -> set[tuple[int, int]]:
    """The amide bonds at either end of a backbone, lower index first."""
    pairs = [match[:2] for match in all_matches(molecule, _PHI)] + [
        match[2:] for match in all_matches(molecule, _PSI)
    ]
    return {(min(pair), max(pair)) for pair in pairs}


def backbone_angles(molecule: Chem.Mol) -> list[tuple[int, tuple[int, int, int, int]]]:
    """0 for φ or 1 for ψ, with its atoms, for each that no ring fixes. A bond has at most one."""
    angles = {}
    for which, pattern in enumerate((_PHI, _PSI)):
        for a, b, c, d in sorted(all_matches(molecule, pattern)):
            if not molecule.GetBondBetweenAtoms(b, c).IsInRing():
                angles[b, c] = which, (a, b, c, d)
    return list(angles.values())


def backbone_torsions(molecule: Chem.Mol, positions: Array, shape: str) -> list[Torsion]:
    """The angles of a shape. A D residue gets the mirror image, and an achiral one follows the others."""
    angles, classes = backbone_angles(molecule), equivalence_classes(molecule)
    hands = [_hand(molecule, positions, classes, *atoms[1 - which : 4 - which]) for which, atoms in angles]
    usual = -1 if sum(hands) < 0 else 1
    return [
        (atoms, (hand or usual) * SHAPES[shape][which])
        for (which, atoms), hand in zip(angles, hands, strict=True)
    ]


def torsion_penalty(torsions: list[Torsion], positions: Array) -> tuple[float, Array]:
    """Half the sum of the squared errors of the angles, in radians, and its gradient."""
    penalty, gradient = 0.0, np.zeros_like(positions)
    for atoms, wanted in torsions:
        first, axis, last = np.diff(positions[list(atoms)], axis=0)
        near, far, length = np.cross(first, axis), np.cross(axis, last), np.linalg.norm(axis)
        angle = np.arctan2(length * first @ far, near @ far)
        error = (angle - np.radians(wanted) + np.pi) % (2 * np.pi) - np.pi
        start, end = -length * near / (near @ near), length * far / (far @ far)
        shared = (first @ axis * start - last @ axis * end) / length**2
        penalty += error**2 / 2
        gradient[list(atoms)] += error * np.array([start, -start - shared, shared - end, end])
    return penalty, gradient


def _hand(molecule: Chem.Mol, positions: Array, classes: Indices, n: int, alpha: int, c: int) -> int:
    """1 for L, -1 for D, and 0 if the α carbon's other two groups are alike."""
    small, large = sorted(
        (other.GetAtomicNum(), other.GetDegree() - other.GetTotalNumHs(True), classes[index], index)
        for other in molecule.GetAtomWithIdx(alpha).GetNeighbors()
        if (index := other.GetIdx()) not in (n, c)
    )
    if small[:3] == large[:3]:
        return 0
    return int(np.sign(np.linalg.det(positions[[n, c, large[3]]] - positions[alpha])))


def all_matches(molecule: Chem.Mol, pattern: Chem.Mol) -> list[tuple[int, ...]]:
    parameters = Chem.SubstructMatchParameters()
    parameters.uniquify = False
    parameters.maxMatches = parameters.maxRecursiveMatches = 12 * molecule.GetNumAtoms()
    return list(molecule.GetSubstructMatches(pattern, parameters))
