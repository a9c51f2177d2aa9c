"""A rough guess, from the bonds alone, of which motions of a molecule are stiff and which are soft."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import neighbour_lists
from openff_chargefit.core.torsions import torsion_slopes
from openff_chargefit.core.units import Array

# Hartree/bohr² and hartree/rad². They decide how fast a search ends, and not where.
_STRETCH = 0.4
_BEND = 0.15
_TWIST_SINGLE = 0.008
_TWIST_DOUBLE = 0.09
_OUT_OF_PLANE = 0.04
_STRAIGHT = 0.15
"""The sine below which an angle counts as 180°."""

_Term = tuple[float, list[int], list[Array]]
"""A force constant, atoms, and an internal coordinate's derivatives with respect to their positions."""


def stiffness(molecule: Chem.Mol, positions: Array) -> Array:
    """A Hessian (hartree/bohr²) for `positions` in bohr. Unlike a force field's, it is never negative."""
    rows = []
    for constant, atoms, derivatives in _terms(molecule, positions):
        row = np.zeros_like(positions)
        row[atoms] = derivatives
        rows.append(np.sqrt(constant) * row.ravel())
    wilson = np.reshape(rows, (len(rows), positions.size))
    return wilson.T @ wilson


def _terms(molecule: Chem.Mol, positions: Array) -> Iterator[_Term]:
    around = neighbour_lists(molecule)
    for bond in molecule.GetBonds():
        j, k = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        along = (positions[j] - positions[k]) / np.linalg.norm(positions[j] - positions[k])
        yield _STRETCH, [j, k], [along, -along]
        ends = [(i, m) for i, m in product(around[j], around[k]) if len({i, j, k, m}) == 4]
        constant = _TWIST_DOUBLE if bond.GetBondTypeAsDouble() > 1 else _TWIST_SINGLE
        for i, m in ends:
            yield from _twist(constant / len(ends), [i, j, k, m], positions)
    for centre, others in enumerate(around):
        for i, k in combinations(others, 2):
            yield from _bend([i, centre, k], positions)
        if len(others) == 3 and molecule.GetAtomWithIdx(centre).GetAtomicNum() == 6:
            yield from _twist(_OUT_OF_PLANE, [centre, *others], positions)


def _bend(atoms: list[int], positions: Array) -> Iterator[_Term]:
    arms = positions[atoms[::2]] - positions[atoms[1]]
    first, second = arms / (arms**2).sum(axis=1, keepdims=True)
    normal = _cross(first, second) / np.linalg.norm(first) / np.linalg.norm(second)
    sine = np.linalg.norm(normal)
    for axis in [normal / sine] if sine > _STRAIGHT else np.linalg.svd(arms)[2][1:]:
        one, other = _cross(first, axis), _cross(axis, second)
        yield _BEND, atoms, [one, -one - other, other]


def _twist(constant: float, atoms: list[int], positions: Array) -> Iterator[_Term]:
    first, axis, last = np.diff(positions[atoms], axis=0)
    near, far, square = _cross(first, axis), _cross(axis, last), axis @ axis
    if min(near @ near / (first @ first), far @ far / (last @ last)) > _STRAIGHT**2 * square:
        yield constant, atoms, torsion_slopes(first, axis, last, near, far)


def _cross(a: Array, b: Array) -> Array:
    """NumPy's is slow for one pair of vectors."""
    (x, y, z), (u, v, w) = a.tolist(), b.tolist()
    return np.array([y * w - z * v, z * u - x * w, x * v - y * u])
