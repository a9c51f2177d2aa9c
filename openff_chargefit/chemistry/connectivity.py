"""Which atoms are bonded, and which hold together."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import covalent_radius, is_metal
from openff_chargefit.chemistry.molecule import label
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

Bond = tuple[int, int]
Bonds = list[Bond]

_TABLE = Chem.GetPeriodicTable()
_MOST_NEIGHBOURS = {1: 1, 5: 4, 6: 4, 7: 4, 8: 3, 9: 1}
_SLACK = 0.4
"""Å by which a bond may exceed the sum of the covalent radii."""
_SURE = 0.15
"""The same, between two atoms whose bonds a file lists."""
_CROWD = 30
"""Nothing has so many atoms within 2 Å of one."""


def covalent_radii(numbers: Sequence[int]) -> Array:
    """(atoms,), Å."""
    return np.array([covalent_radius(number) for number in numbers])


def van_der_waals_radii(numbers: Sequence[int]) -> Array:
    """(atoms,), Å. Good enough to tell inside from outside; a method's own radii are in `sampling`."""
    return np.array([_TABLE.GetRvdw(int(number)) for number in numbers])


def neighbours_of(count: int, bonds: Sequence[Bond]) -> list[list[int]]:
    around: list[list[int]] = [[] for _ in range(count)]
    for i, j in bonds:
        around[i].append(j)
        around[j].append(i)
    return around


def pair(first: int, second: int) -> Bond:
    return (first, second) if first < second else (second, first)


def connected_parts(
    neighbours: Sequence[Sequence[int]], atoms: Iterable[int], without: Collection[Bond] = ()
) -> list[list[int]]:
    """The groups of these atoms that hold together without some bonds, each in rising order."""
    left, parts = set(atoms), []
    for start in sorted(left):
        if start in left:
            left.remove(start)
            part = [start]
            for atom in part:
                for other in neighbours[atom]:
                    if other in left and pair(atom, other) not in without:
                        left.remove(other)
                        part.append(other)
            parts.append(sorted(part))
    return parts


def bond_lengths(positions: Array, bonds: Indices) -> Array:
    return np.linalg.norm(positions[bonds[:, 0]] - positions[bonds[:, 1]], axis=1)


def connect(
    numbers: Sequence[int], positions: Array, known: Sequence[Bond] = (), names: Sequence[str] | None = None
) -> Bonds:
    """The bonded pairs (i < j) among atoms at `positions`, (atoms, 3) in Å, with those that are `known`."""
    from scipy.spatial import KDTree

    advice = "Bonds can be found only from three-dimensional coordinates in ångström."
    if not np.abs(positions).max() < 1e6:
        raise InputError("a coordinate is not finite, or is absurdly large.")
    # A tree cannot split atoms that share one place, and would compare each with all.
    _, first_at, place = np.unique(positions, axis=0, return_index=True, return_inverse=True)
    twins = first_at[place.ravel()]
    if (twins != np.arange(len(twins))).any():
        second = int((twins != np.arange(len(twins))).argmax())
        first, gap = int(twins[second]), 0.0
    else:
        tree = KDTree(positions)
        distances, nearest = tree.query(positions, k=[2, _CROWD], distance_upper_bound=2)
        first = int(distances[:, 0].argmin())
        second, gap = int(nearest[first, 0]), distances[first, 0]
    if gap < 0.5:
        pair = f"{label(numbers, first, names)} and {label(numbers, second, names)}"
        raise InputError(f"{pair} are {gap:.2f} Å apart. {advice}")
    if np.isfinite(distances[:, 1]).any():
        raise InputError(f"the atoms lie closer together than in any substance. {advice}")

    radii = covalent_radii(numbers)
    pairs = tree.query_pairs(2 * radii.max() + _SLACK, output_type="ndarray")
    excess = bond_lengths(positions, pairs) - radii[pairs].sum(1)
    listed = neighbours_of(len(numbers), known)
    room = [
        _MOST_NEIGHBOURS.get(number, 12) - sum(not is_metal(numbers[other]) for other in others)
        for number, others in zip(numbers, listed, strict=True)
    ]
    bonds = set(known)
    # Shortest first, so that a close contact across a small ring or a hydrogen bond finds no room left.
    for index in np.argsort(excess, kind="stable")[: np.count_nonzero(excess < _SLACK)]:
        i, j = pairs[index].tolist()
        if (i, j) in bonds:
            continue
        if is_metal(numbers[i]) or is_metal(numbers[j]):
            if all(room[k] > 0 or numbers[k] != 1 for k in (i, j)):
                bonds.add((i, j))
        elif room[i] > 0 and room[j] > 0 and not (listed[i] and listed[j] and excess[index] > _SURE):
            room[i] -= 1
            room[j] -= 1
            bonds.add((i, j))
    return sorted(bonds)
