"""A rough guess of which motions of a molecule are stiff and which are soft. Atomic units.

The constants are rounded from a fit to GFN2-xTB's Hessians of eleven small molecules. They decide how fast a
search ends, and not where.
"""

from collections.abc import Mapping

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of
from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.geometry.internals import Internals, gaps

Springs = Mapping[tuple[int, ...], float]
"""The atoms of each dihedral angle that is held, and its force constant."""


def force_constants(molecule: Chem.Mol, positions: Array, internals: Internals, springs: Springs) -> Array:
    """One for each of the coordinates."""
    numbers = np.array(atomic_numbers(molecule))
    degrees = np.array([atom.GetDegree() for atom in atoms_of(molecule)])
    radii = np.array([Chem.GetPeriodicTable().GetRcovalent(number) for number in numbers.tolist()]) / BOHR

    def shortening(pairs: Indices) -> Array:
        """A single bond's length over theirs."""
        lengths = np.linalg.norm(positions[pairs[:, 0]] - positions[pairs[:, 1]], axis=1)
        return (radii[pairs].sum(axis=1) / lengths).clip(0.85, 1.3)

    bonds, angles, axes = internals.bonds, internals.angles, internals.torsions[:, 1:3]
    stretches = np.where((numbers[bonds] == 1).any(axis=1), 1.4, 2.1) / radii[bonds].sum(axis=1) ** 2
    bends = np.where((numbers[angles] == 1).any(axis=1), 0.138, 0.217)
    twists = [
        _twist(molecule, pair, ratio) for pair, ratio in zip(axes.tolist(), shortening(axes), strict=True)
    ]
    held = [springs.get(four, springs.get(four[::-1], 0)) for four in map(tuple, internals.torsions.tolist())]
    return np.concatenate(
        [
            stretches * shortening(bonds) ** 6,
            3e-4 * np.exp(-2.3 * gaps(molecule, positions, internals.contacts).clip(-2, None)),
            bends * np.where(degrees[angles[:, 1]] == 4, 1, 0.8),
            np.full(3 * len(internals.lines), 0.06),
            np.where(numbers[internals.pyramids[:, 0]] == 6, 0.055, 0.004),
            twists / (degrees[axes] - 1).prod(axis=1) + held,
        ]
    )


def _twist(molecule: Chem.Mol, axis: list[int], shortening: float) -> float:
    """Shared among all the dihedral angles about the axis."""
    if (bond := molecule.GetBondBetweenAtoms(*axis)) is None:
        # An allene is stiff, and the ends of a triple bond turn almost freely.
        first = molecule.GetBondBetweenAtoms(*Chem.GetShortestPath(molecule, *axis)[:2])
        return 0.03 if first.GetBondTypeAsDouble() > 1 else 5e-4
    if bond.GetBondTypeAsDouble() > 1:
        return 0.05
    if bond.GetIsConjugated():
        constant = min(max(0.0035 * shortening**34, 0.002), 0.05)
    else:
        ends = bond.GetBeginAtom().GetHybridization(), bond.GetEndAtom().GetHybridization()
        constant = 0.0025 if Chem.HybridizationType.SP2 in ends else 0.01
    return constant / 3 if bond.IsInRing() else constant
