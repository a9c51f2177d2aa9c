"""Which atoms of a model are the chosen ones, if it holds a part of their molecule with caps of its own."""

from collections.abc import Sequence

import numpy as np
from rdkit import Chem
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from openff_chargefit.chemistry.connectivity import connect, connected_parts
from openff_chargefit.chemistry.matching import CovalentGraph, bare_graph
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.chemistry.stereo import hand_at
from openff_chargefit.core.units import Array, Indices

_SAME = 0.06
"""Å, within which a model's atom is where the system's is."""
_LONGEST_TO_HYDROGEN = 1.5
_MOST_MATCHES, _MOST_KEPT = 2000, 100

Colour = tuple[int, int, int]
"""An atom's element, its covalent bonds, and how many of those are to hydrogen."""


class NotInModelError(Exception):
    """Its argument has the molecule's atoms that were not found."""


def overlay(molecule: Chem.Mol, chosen: Indices, numbers: Sequence[int], positions: Array) -> Indices:
    """The model's index of each chosen atom. The model has `numbers` and `positions` (Å), in any frame.

    The bonds find each ligand. Distances in the molecule's conformer tell like ligands and like atoms apart.
    """
    ours, theirs = CovalentGraph.of(molecule), CovalentGraph(numbers, connect(numbers, positions))
    pose = molecule.GetConformer().GetPositions()
    skeleton = [atom for atom in chosen.tolist() if not _is_hydrogen(ours, atom)]
    placed: list[int] = []
    best: list[tuple[float, list[int]]] = [(0.0, [])]
    for part in sorted(connected_parts(ours.around, skeleton), key=len, reverse=True):
        placed += part
        matches = [
            own for own in _matches(ours, part, theirs) if _same_hands(ours, part, pose, own, positions)
        ]
        wanted = cdist(pose[part], pose[placed])
        best = sorted(
            (
                cost + ((cdist(positions[match], positions[before + match]) - wanted) ** 2).sum(),
                before + match,
            )
            for cost, before in best
            for match in matches
            if set(before).isdisjoint(match)
        )[:_MOST_KEPT]
        if not best:
            raise NotInModelError(part)
    images = best[0][1]
    found = dict(zip(placed, images, strict=True))
    for atom, image in zip(placed, images, strict=True):
        own, others = _hydrogens(ours, atom), _hydrogens(theirs, image)
        costs = cdist(cdist(pose[own], pose[placed]), cdist(positions[others], positions[images]))
        found |= zip(own, np.array(others)[linear_sum_assignment(costs)[1]].tolist(), strict=True)
    return np.array([found[atom] for atom in chosen.tolist()])


def _is_hydrogen(graph: CovalentGraph, atom: int) -> bool:
    """One that goes with its heavy atom, unlike a metal's hydride."""
    return graph.numbers[atom] == 1 and any(graph.numbers[other] > 1 for other in graph.around[atom])


def _hydrogens(graph: CovalentGraph, atom: int) -> list[int]:
    return [other for other in graph.around[atom] if _is_hydrogen(graph, other)]


def _matches(ours: CovalentGraph, part: list[int], theirs: CovalentGraph) -> list[list[int]]:
    palette: dict[Colour, int] = {}

    def coloured(graph: CovalentGraph, atoms: Sequence[int]) -> Chem.Mol:
        place = {atom: index for index, atom in enumerate(atoms)}
        colours = [(graph.numbers[a], len(graph.around[a]), len(_hydrogens(graph, a))) for a in atoms]
        return bare_graph(
            [(6, palette.setdefault(colour, len(palette) + 1)) for colour in colours],
            [(place[a], place[b]) for a in atoms for b in graph.around[a] if a < b and b in place],
        )

    if len(part) > len(theirs.numbers):
        return []
    model, query = coloured(theirs, range(len(theirs.numbers))), coloured(ours, part)
    return list(map(list, model.GetSubstructMatches(query, uniquify=False, maxMatches=_MOST_MATCHES)))


def _same_hands(
    ours: CovalentGraph, part: list[int], pose: Array, match: list[int], positions: Array
) -> bool:
    image = dict(zip(part, match, strict=True))
    for atom in (atom for atom in part if ours.numbers[atom] == 6 and len(ours.around[atom]) == 4):
        if len(arms := [other for other in ours.around[atom] if other in image][:3]) == 3:
            theirs = hand_at(positions, image[atom], [image[arm] for arm in arms])
            if hand_at(pose, atom, arms) * theirs < 0:
                return False
    return True


def superposed_elements(molecule: Chem.Mol, chosen: Indices, positions: Array) -> list[int] | None:
    """For bare `positions` (Å) whose heavy atoms were cut from the molecule's conformer, and then moved."""
    numbers, pose = np.array(atomic_numbers(molecule)), molecule.GetConformer().GetPositions()
    heavy, wanted = np.flatnonzero(numbers > 1), pose[chosen[numbers[chosen] > 1]]
    first, second = wanted[list(np.unravel_index(cdist(wanted, wanted).argmax(), (len(wanted),) * 2))]
    third = wanted[np.linalg.norm(np.cross(wanted - first, second - first), axis=1).argmax()]
    corners, distances, tree = (
        np.array([first, second, third]),
        cdist(positions, positions),
        KDTree(pose[heavy]),
    )
    if np.linalg.norm(np.cross(third - first, second - first)) < 1:
        return None
    base, left, right = (
        np.abs(distances - side) < _SAME for side in cdist(corners, corners)[[0, 0, 1], [1, 2, 2]]
    )
    for triangle in ([i, j, k] for i, j in np.argwhere(base) for k in np.flatnonzero(left[i] & right[j])):
        moved = positions - positions[triangle].mean(axis=0)
        turn = Rotation.align_vectors(corners - corners.mean(axis=0), moved[triangle])[0]
        gaps, nearest = tree.query(turn.apply(moved) + corners.mean(axis=0))
        is_heavy = gaps < 2 * _SAME
        if is_heavy.sum() >= len(wanted) and distances[:, is_heavy].min(axis=1).max() < _LONGEST_TO_HYDROGEN:
            return np.where(is_heavy, numbers[heavy[nearest]], 1).tolist()
    return None
