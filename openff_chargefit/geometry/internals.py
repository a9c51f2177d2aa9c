"""Internal coordinates, in which a molecule's energy is nearly quadratic. Bohr and radians."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from itertools import combinations, product

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers, bonded_pairs, neighbour_lists
from openff_chargefit.core.units import BOHR, Array, Indices

_STRAIGHT = np.cos(np.radians(160))
"""The cosine past which an angle is taken for a straight line, about which there is no dihedral angle."""
_SLACK = 0.035
_TOUCHING = 1.0
"""How far the van der Waals spheres of two atoms may lie apart, for their distance to count."""

_Found = tuple[Array, Array]
"""The values of some coordinates, and their derivatives: (coordinates, their atoms, 3)."""


@dataclass(frozen=True, eq=False)
class Internals:
    """More coordinates than the molecule has motions. Each field has a row of atoms for each."""

    bonds: Indices
    contacts: Indices
    angles: Indices
    lines: Indices
    """Angles that are nearly straight. Each is three coordinates: the sum of its arms' directions."""
    pyramids: Indices
    """An atom and its three neighbours."""
    torsions: Indices
    """The middle two are bonded, or joined by a line of atoms."""

    @classmethod
    def of(cls, molecule: Chem.Mol, positions: Array) -> "Internals":
        """They serve near `positions`."""
        around, bonds = neighbour_lists(molecule), bonded_pairs(molecule)
        bends = _rows([(i, j, k) for j, ends in enumerate(around) for i, k in combinations(ends, 2)], 3)
        straight = _cosines(positions, bends) < _STRAIGHT
        passed = {centre for centre in bends[straight, 1].tolist() if len(around[centre]) == 2}
        torsions = _rows([four for four in _chains(around, passed) if len(set(four)) == 4], 4)
        bent = np.minimum(_cosines(positions, torsions[:, :3]), _cosines(positions, torsions[:, 1:]))
        pairs = np.argwhere(np.triu(Chem.GetDistanceMatrix(molecule) > 2))
        return cls(
            _rows(bonds, 2),
            pairs[gaps(molecule, positions, pairs) < _TOUCHING],
            bends[~straight],
            bends[straight],
            _rows([(centre, *ends) for centre, ends in enumerate(around) if len(ends) == 3], 4),
            torsions[bent >= _STRAIGHT],
        )

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The values, in the order of the fields, and Wilson's matrix of their derivatives."""
        kinds = _distances, _distances, _angles, _lines, _pyramids, _torsions
        values, rows = [], []
        for kind, field in zip(kinds, fields(self), strict=True):
            if len(atoms := getattr(self, field.name)):
                own, slopes = kind(positions[atoms])
                block = np.zeros((len(own), *positions.shape))
                block[np.arange(len(own))[:, None], atoms.repeat(len(own) // len(atoms), axis=0)] = slopes
                values.append(own)
                rows.append(block.reshape(len(own), -1))
        return np.concatenate([[], *values]), np.concatenate([np.empty((0, positions.size)), *rows])

    def are_smooth(self, positions: Array) -> bool:
        """Whether no angle has straightened, and no line has bent."""
        angles, lines = _cosines(positions, self.angles), _cosines(positions, self.lines)
        return bool((angles > _STRAIGHT - _SLACK).all() and (lines < _STRAIGHT + 2 * _SLACK).all())

    def bonded(self, rows: Array) -> Array:
        """Without those of the contacts."""
        return np.delete(rows, slice(len(self.bonds), len(self.bonds) + len(self.contacts)), axis=0)

    def change(self, after: Array, before: Array) -> Array:
        """Between two sets of values, with each dihedral angle going the short way round."""
        change = after - before
        turns = change[len(change) - len(self.torsions) :]
        turns -= 2 * np.pi * np.round(turns / (2 * np.pi))
        return change


def gaps(molecule: Chem.Mol, positions: Array, pairs: Indices) -> Array:
    """Between the van der Waals spheres of each pair of atoms."""
    radii = np.array([Chem.GetPeriodicTable().GetRvdw(number) for number in atomic_numbers(molecule)]) / BOHR
    return _distances(positions[pairs])[0] - radii[pairs].sum(axis=1)


def _chains(around: Sequence[Sequence[int]], passed: set[int]) -> Iterator[tuple[int, int, int, int]]:
    """The atoms of each dihedral angle. Its axis goes on through the atoms `passed`."""
    for start, seconds in enumerate(around):
        for second in seconds if start not in passed else ():
            before, end = start, second
            while end in passed:
                before, end = end, sum(around[end]) - before
            if start < end:
                ends = product(seconds, around[end])
                yield from ((i, start, end, m) for i, m in ends if i != second and m != before)


def _rows(atoms: object, width: int) -> Indices:
    return np.array(atoms, dtype=np.intp).reshape(-1, width)


def _cosines(positions: Array, triples: Indices) -> Array:
    directions = _arms(positions[triples], 1, [0, 2])[0]
    return _dot(directions[:, 0], directions[:, 1])[:, 0]


def _arms(points: Array, centre: int, ends: list[int]) -> tuple[Array, Array]:
    """Their directions and lengths."""
    arms = points[:, ends] - points[:, centre, None]
    lengths = np.sqrt(_dot(arms, arms))
    return arms / lengths, lengths


def _distances(points: Array) -> _Found:
    directions, lengths = _arms(points, 1, [0])
    return lengths.ravel(), directions * [[1], [-1]]


def _angles(points: Array) -> _Found:
    directions, lengths = _arms(points, 1, [0, 2])
    cosines = _dot(directions[:, :1], directions[:, 1:]).clip(-1 + 1e-9, 1 - 1e-9)
    ends = (cosines * directions - directions[:, ::-1]) / (lengths * np.sqrt(1 - cosines**2))
    return np.arccos(cosines).ravel(), [[1, 0], [-1, -1], [0, 1]] @ ends


def _lines(points: Array) -> _Found:
    directions, lengths = _arms(points, 1, [0, 2])
    ends = (np.eye(3)[:, None] - directions.mT[..., None] * directions[:, None]) / lengths[:, None]
    return directions.sum(axis=1).ravel(), [[1, 0], [-1, -1], [0, 1]] @ ends.reshape(-1, 2, 3)


def _pyramids(points: Array) -> _Found:
    """The volume that the arms' directions span."""
    directions, lengths = _arms(points, 0, [1, 2, 3])
    normals = _cross(directions[:, [1, 2, 0]], directions[:, [2, 0, 1]])
    volumes = _dot(normals, directions)
    ends = (normals - volumes * directions) / lengths
    return volumes[:, 0, 0], np.concatenate([-ends.sum(axis=1, keepdims=True), ends], axis=1)


def _torsions(points: Array) -> _Found:
    first, axis, last = np.diff(points, axis=1).transpose(1, 0, 2)
    near, far, square = _cross(first, axis), _cross(axis, last), _dot(axis, axis)
    length = np.sqrt(square)
    one, other = -length * near / (_dot(near, near) + 1e-12), length * far / (_dot(far, far) + 1e-12)
    shared = (_dot(first, axis) * one - _dot(last, axis) * other) / square
    slopes = np.stack([one, -one - shared, shared - other, other], axis=1)
    return np.arctan2(length * _dot(first, far), _dot(near, far)).ravel(), slopes


def _dot(a: Array, b: Array) -> Array:
    return np.vecdot(a, b)[..., None]


def _cross(a: Array, b: Array) -> Array:
    """NumPy's is slow for small arrays."""
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]
