"""Local rules that decide between shapes of nearly equal energy, as small penalties in kcal/mol."""

from itertools import combinations, product

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.search.motions import apart, dihedrals
from openff_chargefit.chemistry.search.priorities import Priorities
from openff_chargefit.chemistry.search.rings import Ring
from openff_chargefit.chemistry.search.rotors import Amine, Rotor
from openff_chargefit.core.units import Array, Indices

_FAVOURED = 150.0
"""Degrees. It lies to one side of 180°, so anti comes first, and one hand of gauche before the other."""
_PER_DEGREE = 0.008
"""The steps from anti to one gauche, and on to the other, cost 0.5 kcal/mol each."""
_AXIAL = 0.25
_PUCKER = 0.25
_PYRAMID = 0.15


class Preferences:
    """They outweigh what a distant group can add to an energy, so a side chain has one shape everywhere."""

    def __init__(
        self,
        molecule: Chem.Mol,
        order: Priorities,
        sites: tuple[list[Rotor], list[Amine], list[Ring]],
        positions: Array,
    ) -> None:
        rotors, amines, rings = sites
        # Each group of dihedral angles is judged by its mean and its best member.
        groups = [(rotor.quartets, _PER_DEGREE) for rotor in rotors]
        groups += [(quartets, _PER_DEGREE / 2) for quartets in _across_rings(molecule, order, rotors)]
        self.hands = [order.hand(quartets[0, 1:3], positions) for quartets, _ in groups]
        self._sizes = np.array([len(quartets) for quartets, _ in groups], dtype=np.intp)
        self._weights = np.array([weight for _, weight in groups])
        self._favoured = np.repeat(_FAVOURED * np.array(self.hands), self._sizes)
        self._turns = np.array([row for quartets, _ in groups for row in quartets], dtype=np.intp)

        # Each of these has a factor for its cosine, and one for its sine.
        terms = [(four, _AXIAL, 0.0) for ring in rings for four in _substituents(molecule, order, ring)]
        for ring in rings:
            keys = [order.key(four[1:3]) for four in ring.quartets]
            hand, ranks = order.hand(ring.atoms, positions), sorted(set(keys))
            for four, key in zip(ring.quartets.tolist(), keys, strict=True):
                terms.append((four, 0.0, -hand * _PUCKER / 3 ** ranks.index(key)))
        for amine in amines:
            if order.is_asymmetric(amine.centre) and not molecule.GetAtomWithIdx(amine.centre).IsInRing():
                one, two, three = order.ordered(amine.centre)
                hand = order.hand([amine.centre], positions)
                terms.append(([one, amine.centre, two, three], 0.0, -hand * _PYRAMID))
        self._bends = np.array([term[0] for term in terms], dtype=np.intp)
        self._cosines, self._sines = np.array([term[1:] for term in terms]).reshape(-1, 2).T

    def __call__(self, conformers: Array) -> Array:
        return self.of_torsions(conformers) + self.of_rings_and_amines(conformers)

    def of_torsions(self, conformers: Array) -> Array:
        if not len(self._sizes):
            return np.zeros(len(conformers))
        errors = apart(dihedrals(conformers, self._turns), self._favoured)
        starts = np.cumsum(self._sizes) - self._sizes
        best, total = np.minimum.reduceat(errors, starts, axis=1), np.add.reduceat(errors, starts, axis=1)
        return (best + total / self._sizes) @ self._weights / 2

    def of_rings_and_amines(self, conformers: Array) -> Array:
        angles = np.radians(dihedrals(conformers, self._bends))
        return np.cos(angles) @ self._cosines + np.sin(angles) @ self._sines


def _across_rings(molecule: Chem.Mol, order: Priorities, rotors: list[Rotor]) -> list[Indices]:
    """Between two groups that lie para: neither one's own torsion tells the ring's sides apart."""
    rings, arms = molecule.GetRingInfo(), []
    for rotor in rotors:
        for inner, outer in (rotor.atoms, rotor.atoms[::-1]):
            if rings.NumAtomRings(inner) and len(set(rotor.quartets[:, 3 * rotor.atoms.index(inner)])) == 2:
                arms.append((inner, outer, sorted(set(rotor.quartets[:, 3 * rotor.atoms.index(outer)]))))
    return [
        np.array([(a, one[1], other[1], d) for a, d in product(one[2], other[2])])
        for one, other in combinations(arms, 2)
        if one[0] != other[0] and rings.AreAtomsInSameRing(one[0], other[0])
    ]


def _substituents(molecule: Chem.Mol, order: Priorities, ring: Ring) -> list[list[int]]:
    """The dihedral angles that are anti if a group is equatorial, and gauche if it is axial."""
    return [
        [other, *four[1:]]
        for four in [*ring.quartets.tolist(), *ring.quartets[:, ::-1].tolist()]
        for other in order.neighbours[four[1]]
        if not molecule.GetBondBetweenAtoms(other, four[1]).IsInRing()
        and (order.heavy[other] or len(order.neighbours[four[1]]) == 3)
    ]
