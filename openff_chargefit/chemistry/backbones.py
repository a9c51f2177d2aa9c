"""The backbones of α-amino acids: their peptide bonds, charges, and helical and extended forms."""

from collections.abc import Sequence

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.chemistry.search.motions import dihedrals
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.torsions import torsion_slopes
from openff_chargefit.core.units import Array, Indices

SHAPES = {"helical": (-60.0, -40.0), "extended": (-120.0, 140.0)}
"""φ and ψ of an L residue, in degrees."""

AMBER_CHARGES: dict[tuple[int | str, int], tuple[float, ...]] = {
    (0, 7): (-0.4157, 0.2719),
    (0, 6): (0.5973, -0.5679),
    (-1, 7): (-0.5163, 0.2936),
    (-1, 6): (0.5366, -0.5819),
    (1, 7): (-0.3479, 0.2747),
    (1, 6): (0.7341, -0.5894),
}
"""Of N and H, or C and O, by the sign of the residue's charge and the first atom's element.

Cieplak, Cornell, Bayly and Kollman, J. Comput. Chem. 16, 1357 (1995), as ff94 to ff19SB have them.
"""
AMBER_PROLINE = {7: (-0.2548,), 6: (0.5896, -0.5748)}

Torsion = tuple[tuple[int, int, int, int], float]
"""Four atoms, and their dihedral angle in degrees."""

_BENT = "[#6,#7,#8,#15,#16,#34;D2,D3,D4;!$(*#*);!$([D2](=*)=*)]"
_TURNING = Chem.MolFromSmarts(f"[!#1]~{_BENT}-!@{_BENT}~[!#1]")
_PHI = Chem.MolFromSmarts("[$([CX3]=[OX1])]-[NX3]-[CX4]-[$([CX3]=[OX1])]")
_PSI = Chem.MolFromSmarts("[NX3,NX4]-[CX4]-[$([CX3]=[OX1])]-[NX3;!H2]")


def peptide_bonds(molecule: Chem.Mol) -> set[tuple[int, int]]:
    """The amide bonds at either end of a backbone, lower index first."""
    before = {pair(*match[:2]) for match in all_matches(molecule, _PHI)}
    return before | {pair(*match[2:]) for match in all_matches(molecule, _PSI)}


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


def is_highly_charged(molecule: Chem.Mol) -> bool:
    """In the gas phase such a residue folds onto its backbone, and a phosphate all but leaves its ester."""
    return abs(Chem.GetFormalCharge(molecule)) > 1


def side_chain_torsions(molecule: Chem.Mol, positions: Array) -> list[Torsion]:
    """As they are: one of heavy atoms for each bond that turns, other than φ, ψ and peptide bonds."""
    held = {pair(*atoms[1:3]) for _, atoms in backbone_angles(molecule)} | peptide_bonds(molecule)
    quartets = {pair(b, c): (a, b, c, d) for a, b, c, d in all_matches(molecule, _TURNING)}
    return [
        (four, float(dihedrals(positions, four)[0])) for bond, four in quartets.items() if bond not in held
    ]


def torsion_penalty(torsions: list[Torsion], positions: Array) -> tuple[float, Array]:
    """Half the sum of the squared errors of the angles, in radians, and its gradient."""
    penalty, gradient = 0.0, np.zeros_like(positions)
    for atoms, wanted in torsions:
        first, axis, last = np.diff(positions[list(atoms)], axis=0)
        near, far, length = np.cross(first, axis), np.cross(axis, last), np.linalg.norm(axis)
        angle = np.arctan2(length * first @ far, near @ far)
        error = (angle - np.radians(wanted) + np.pi) % (2 * np.pi) - np.pi
        penalty += error**2 / 2
        gradient[list(atoms)] += error * np.array(torsion_slopes(first, axis, last, near, far))
    return penalty, gradient


def agreed_charges(rows: Sequence[Array], tolerance: float, fewest: int = 1) -> Array | None:
    """The charges that most of the residues have."""
    usual = np.quantile(rows, 0.5, axis=0, method="lower")
    count = (np.abs(rows - usual).max(axis=1) < tolerance).sum()
    return usual if count >= fewest and count > len(rows) / 2 else None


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
