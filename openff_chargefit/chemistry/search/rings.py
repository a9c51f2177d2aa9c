"""The forms of small rings, from the puckering modes of Cremer and Pople, JACS 97, 1354 (1975)."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from rdkit import Chem
from scipy.sparse.csgraph import connected_components

from openff_chargefit.chemistry.backbones import all_matches
from openff_chargefit.chemistry.search.motions import carried
from openff_chargefit.chemistry.search.priorities import Priorities
from openff_chargefit.core.units import Array, Indices

LARGEST = 8
"""Atoms. A larger ring has forms that no single mode leads to."""

_LACTAM = Chem.MolFromSmarts("[NX3]-@C=O")


@dataclass(frozen=True, eq=False)
class Ring:
    atoms: Indices
    quartets: Indices
    """The dihedral angle of each of its bonds."""
    heights: list[Array]
    """For each form, how far the atoms lie above the mean plane."""
    usual: int
    """How many of the first forms can be the lowest. Cyclohexane's boats come after them."""
    branches: list[tuple[Indices, Indices]]
    """Each group on the ring, and the ring atoms that carry it."""

    def puckered(self, positions: Array, heights: Array) -> Array:
        old = positions[self.atoms]
        squares = ((old - np.roll(old, 1, axis=0)) ** 2).sum(axis=1) - (heights - np.roll(heights, 1)) ** 2
        radius = np.sqrt(squares.mean()) / (2 * np.sin(np.pi / len(old)))
        new = np.column_stack([radius * _polygon(len(old)), heights])
        result = positions.copy()
        result[self.atoms] = carried(new, new * [1, 1, 0], old)
        for atoms, anchors in self.branches:
            result[atoms] = carried(positions[atoms], positions[anchors], result[anchors])
        return result


def find_rings(molecule: Chem.Mol, order: Priorities, core: Collection[int]) -> list[Ring]:
    """Those that can pucker on their own, in an order that does not depend on the numbering."""
    flat = {frozenset(match[:2]) for match in all_matches(molecule, _LACTAM)} | {
        frozenset((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()))
        for bond in molecule.GetBonds()
        if bond.GetBondTypeAsDouble() > 1
    }
    rings = []
    for atoms in _small_rings(molecule):
        size = len(atoms)
        if is_bridged(molecule, atoms) or all(atom in core for atom in atoms):
            continue
        places = (np.arange(size)[:, None] + np.arange(4)) % size
        quartets = np.array(atoms)[places]
        stiff = [row for row, four in zip(places, quartets, strict=True) if frozenset(four[1:3]) in flat]
        if heights := _heights(size, stiff):
            usual = 2 if size == 6 and not stiff else len(heights)
            rings.append(Ring(np.array(atoms), quartets, heights, usual, _branches(order, np.array(atoms))))
    return sorted(rings, key=lambda ring: order.key(ring.atoms))


def is_bridged(molecule: Chem.Mol, ring: Collection[int]) -> bool:
    return any(
        len(set(ring) & set(other)) > 2 and set(other) != set(ring) for other in _small_rings(molecule)
    )


def _small_rings(molecule: Chem.Mol) -> list[tuple[int, ...]]:
    return [ring for ring in molecule.GetRingInfo().AtomRings() if 3 < len(ring) <= LARGEST]


def _polygon(size: int) -> Array:
    angles = 2 * np.pi * np.arange(size) / size
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _heights(size: int, stiff: list[Indices]) -> list[Array]:
    """Each mode with its crest on each atom, less what would twist a double bond."""
    plane = np.column_stack([_polygon(size), np.ones(size)])
    twists = np.zeros((len(stiff) + 1, size))
    for twist, four in zip(twists, stiff, strict=False):
        twist[four] = np.linalg.svd(plane[four].T)[2][-1]
    allowed = np.eye(size) - np.linalg.pinv(twists, 1e-8) @ twists
    forms: list[Array] = []
    for mode in range(size // 2, 1, -1):
        for crest in range(size):
            wave = np.cos(2 * np.pi * mode * (np.arange(size) - crest) / size)
            form = allowed @ wave
            if form @ form > 0.2 * wave @ wave:
                form /= np.linalg.norm(form)
                if all(abs(form @ other) < 0.97 for other in forms):
                    forms += [form, -form]
    # Cyclopentane's atoms lie 0.18 Å from the plane (root mean square), and cyclohexane's 0.24 Å.
    return [0.06 * (size - 2) * np.sqrt(size) * form for form in forms]


def _branches(order: Priorities, ring: Indices) -> list[tuple[Indices, Indices]]:
    bonded = order.paths == 1
    outside = np.setdiff1d(np.arange(len(bonded)), ring)
    count, labels = connected_components(bonded[np.ix_(outside, outside)], directed=False)
    groups = [outside[labels == label] for label in range(count)]
    anchors = [ring[order.paths[np.ix_(ring, group)].min(axis=1) <= 2] for group in groups]
    return [(group, near) for group, near in zip(groups, anchors, strict=True) if len(near)]
