"""Compact groups of atoms, and the atoms within reach of each.

The last tier of auxiliary functions adds only what the others miss. That is of short range,
so it matters only for the pairs of basis functions that are close by.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyscf import gto
from scipy.spatial.distance import cdist

from openff_chargefit.core.units import BOHR, Array, Indices

_REACH = 6 / BOHR
"""At 5 Å, the charge of a zinc buried among 111 atoms is 0.0014 e off."""
_SIZE = 16
"""The most hydrogens in a region. Another atom has about four times their auxiliary functions."""
_COMPACT = 0.8
"""With more than this share of the atoms within reach, regions would add an error and save no time."""


@dataclass(frozen=True, eq=False)
class Regions:
    of_atoms: Indices
    near: NDArray[np.bool_]
    """[region, atom]"""


def one_region(mol: gto.Mole) -> Regions:
    return Regions(np.zeros(mol.natm, np.intp), np.ones((1, mol.natm), bool))


def regions(mol: gto.Mole, paired: NDArray[np.bool_]) -> Regions:
    """Atoms that are `paired`, [atom, atom], are within reach however far apart they are."""
    positions = mol.atom_coords()
    close = paired | (cdist(positions, positions) < _REACH)
    sizes = np.array([1 if gto.charge(mol.atom_pure_symbol(atom)) <= 2 else 4 for atom in range(mol.natm)])
    # An even number shares out well among threads, and the result must not depend on how many those are.
    groups = _divided(np.arange(mol.natm), positions, sizes, 2 * -(-int(sizes.sum()) // (2 * _SIZE)))
    of_atoms = np.empty(mol.natm, np.intp)
    for region, atoms in enumerate(groups):
        of_atoms[atoms] = region
    near = np.array([close[atoms].any(axis=0) for atoms in groups])
    return one_region(mol) if near.mean() > _COMPACT else Regions(of_atoms, near)


def _divided(atoms: Indices, positions: Array, sizes: Indices, count: int) -> list[Indices]:
    """Cut across the longest distance, again and again. Neither the axes nor the atoms' order matter."""
    if count == 1 or len(atoms) == 1:
        return [atoms]
    own = positions[atoms]
    end = own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmax()]
    other = own[np.linalg.norm(own - end, axis=1).argmax()]
    atoms = atoms[np.argsort(own @ (other - end))]
    sums, first = np.cumsum(sizes[atoms]), count // 2
    cut = 1 + int(np.abs(sums[:-1] - sums[-1] * first / count).argmin())
    return [
        *_divided(atoms[:cut], positions, sizes, first),
        *_divided(atoms[cut:], positions, sizes, count - first),
    ]
