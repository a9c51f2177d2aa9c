"""The molecules of a LAMMPS data file, which need not name them, list their bonds or keep them whole."""

from sys import intern

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.chemistry.connectivity import bond_lengths, covalent_radii
from openff_chargefit.chemistry.elements import is_metal, symbol
from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.topologies.model import Residue, pairs
from openff_chargefit.topologies.placing import SPLIT, whole

_SLACK = 0.3
"""Å by which a bond of a rigid molecule may exceed the sum of the covalent radii."""
_FARTHEST = 3.0
"""Å. No such bond is longer."""
_MOST_NEIGHBOURS = 6
_NOBLE = (2, 10, 18, 36, 54, 86)
_UNKNOWN = "X"


def unlisted_bonds(
    numbers: Indices, is_site: np.ndarray, ids: Indices, bonds: Indices, positions: Array, box: Array | None
) -> Indices:
    """For the atoms that have none, as in a rigid body: to their neighbours of the same molecule ID.

    A site is tied to the nearest atom.
    """
    loose = np.bincount(bonds.ravel(), minlength=len(ids)) == 0
    found = _near_pairs(numbers, is_site, ids, loose, positions, None)
    if box is None or not loose.any():
        return found
    # The file does not say whether the box is periodic, so only an ID that is in pieces looks across it.
    firsts = np.unique(part_labels(len(ids), np.vstack([bonds, found])), return_index=True)[1]
    labels, pieces = np.unique(ids[firsts], return_counts=True)
    across = _near_pairs(numbers, is_site, ids, loose & np.isin(ids, labels[pieces > 1]), positions, box)
    return np.unique(np.vstack([found, across]), axis=0) if len(across) else found


def _near_pairs(
    numbers: Indices,
    is_site: np.ndarray,
    ids: Indices,
    asked: np.ndarray,
    positions: Array,
    box: Array | None,
) -> Indices:
    # An atom of no known element is taken for a carbon. It keeps its molecule from being recharged.
    radii = np.array(
        [np.nan if is_metal(n) or n in _NOBLE else covalent_radii([n or 6])[0] for n in range(100)]
    )
    radii = np.where(is_site, np.nan, radii[numbers])
    loose = np.flatnonzero(asked & (is_site | np.isfinite(radii)))
    near = np.flatnonzero(np.isin(ids, ids[loose]) & ~is_site)
    if not len(loose) or not len(near):
        return pairs([])
    places = positions[near]
    if box is not None:
        # A file that states no box has one of 1 Å.
        wide = _FARTHEST * np.linalg.norm(inverse := np.linalg.inv(box), axis=0) < 0.5
        positions = positions - np.floor(positions @ inverse[:, wide]) @ box[wide]
        imaged, places = _images(positions[near], box[wide], inverse.T[wide])
        near = near[imaged]
    # A fourth dimension keeps the IDs apart. A tree cannot split atoms that share one place.
    apart = 2 * _FARTHEST * ids + np.linspace(0, 1e-3, len(ids))
    lengths, found = KDTree(np.column_stack([places, apart[near]])).query(
        np.column_stack([positions, apart])[loose], _MOST_NEIGHBOURS + 1, distance_upper_bound=_FARTHEST
    )
    others = near[found.clip(max=len(near) - 1)]
    bonded = (lengths < radii[loose, None] + radii[others] + _SLACK) & (others != loose[:, None])
    bonded[:, 0] |= is_site[loose] & np.isfinite(lengths[:, 0])
    ends = np.sort(np.column_stack([loose[bonded.nonzero()[0]], others[bonded]]), axis=1)
    return pairs(np.column_stack(np.divmod(np.unique(ends @ [len(ids), 1]), len(ids))))


def _images(positions: Array, edges: Array, normals: Array) -> tuple[Indices, Array]:
    """Atoms in the box, and their images within a bond's length of it: whose each is, and where."""
    atoms = np.arange(len(positions))
    for edge, normal in zip(edges, normals, strict=True):
        heights, margin = positions @ normal, _FARTHEST * np.linalg.norm(normal)
        low, high = heights < margin, heights > 1 - margin
        atoms = np.concatenate([atoms, atoms[low], atoms[high]])
        positions = np.vstack([positions, positions[low] + edge, positions[high] - edge])
    return atoms, positions


def joined(positions: Array, bonds: Indices, part_of: Indices, box: Array | None) -> tuple[Array, Indices]:
    """The positions with each molecule whole, and the atoms of those that are bonded to their own images."""
    split = np.isin(part_of, part_of[bonds[bond_lengths(positions, bonds) > SPLIT, 0]])
    if box is None or not len(atoms := np.flatnonzero(split)):
        return positions, np.zeros(0, dtype=np.intp)
    bonds = bonds[split[bonds[:, 0]]]
    # Tied to the first of them, all are joined in one pass.
    firsts = np.unique(part_of[atoms], return_index=True)[1]
    ties = np.column_stack([np.zeros_like(firsts), firsts])[1:]
    positions = positions.copy()
    positions[atoms] = whole(positions[atoms], np.vstack([np.searchsorted(atoms, bonds), ties]), box)
    steps = (positions[bonds[:, 0]] - positions[bonds[:, 1]]) @ np.linalg.inv(box)
    around = np.rint(steps).any(axis=1) & (np.linalg.norm((steps - np.rint(steps)) @ box, axis=1) < SPLIT)
    return positions, np.flatnonzero(np.isin(part_of, part_of[bonds[around, 0]]))


def residues_of(ids: Indices, part_of: Indices, numbers: Indices) -> tuple[Indices, list[Residue]]:
    """Each atom's residue: those of its molecule that share its ID. It is named by its formula.

    Its number is that ID, unless all atoms have the same. Its chain is its molecule's place in the file.
    """
    if (ids == ids[0]).all() and part_of.any():
        ids = part_of + 1
    keys = part_of.astype(np.int64) * len(ids) + np.unique(ids, return_inverse=True)[1]
    _, firsts, residue_of = np.unique(keys, return_index=True, return_inverse=True)
    # Hill's order.
    elements = sorted(np.unique(numbers).tolist(), key=lambda n: (n != 6, n != 1, _symbol(n)))
    counts = [np.bincount(residue_of[numbers == n], minlength=len(firsts)).tolist() for n in elements]
    formulas = {
        own: "".join(f"{_symbol(n)}{k if k > 1 else ''}" for n, k in zip(elements, own, strict=True) if k)
        for own in set(zip(*counts, strict=True))
    }
    facts = zip(zip(*counts, strict=True), ids[firsts].tolist(), part_of[firsts].tolist(), strict=True)
    return residue_of, [Residue(formulas[own], str(number), str(part + 1)) for own, number, part in facts]


def names_of(residue_of: Indices, numbers: Indices) -> list[str]:
    """An atom's element and its place in its residue, so that copies are named alike."""
    sizes, places = np.bincount(residue_of), np.empty_like(residue_of)
    places[np.argsort(residue_of, kind="stable")] = np.arange(len(places)) - np.repeat(
        sizes.cumsum() - sizes, sizes
    )
    symbols = list(map(_symbol, range(numbers.max() + 1)))
    return [
        intern(f"{symbols[n]}{place + 1}") for n, place in zip(numbers.tolist(), places.tolist(), strict=True)
    ]


def _symbol(number: int) -> str:
    return symbol(number) if number else _UNKNOWN
