"""Which of two Lewis structures the bond lengths speak for."""

import numpy as np

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.perception.building import sanitised
from openff_chargefit.chemistry.perception.evidence import AROMATIC
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import LewisStructure
from openff_chargefit.core.units import Array

_SHORTER = {AROMATIC: 0.115, 2: 0.18, 3: 0.32}
"""Å by which such a bond is shorter than a single one, between C, N, O and S."""
_BESIDE_UNSATURATED = 0.03
"""The same, for each end of a single bond that has a multiple bond or a lone pair to conjugate."""


def leaning(graph: EvidenceGraph, first: LewisStructure, second: LewisStructure) -> float | None:
    """0 if the bonds that differ are as long as in `first`, and 1 if as in `second`. `None` without any."""
    if not graph.excess:
        return None
    start = _shortenings(graph, first)
    change = _shortenings(graph, second) - start
    if not change.any():
        return None
    found = -np.array([graph.excess[bond] for bond in graph.covalent])
    return float((found - start) @ change / (change @ change))


def _shortenings(graph: EvidenceGraph, structure: LewisStructure) -> Array:
    """(covalent bonds,), Å."""
    molecule, around, numbers = sanitised(graph, structure), graph.around, graph.numbers
    unsaturated = [
        state.valence > len(others) + state.hydrogens
        for state, others in zip(structure.states, around, strict=True)
    ]
    expected = {}
    for bond, order in structure.orders.items():
        ends = sum(unsaturated[atom] or numbers[atom] in (7, 8, 16) for atom in bond)
        single = _BESIDE_UNSATURATED * ends * any(unsaturated[atom] for atom in bond)
        aromatic = molecule.GetBondBetweenAtoms(*bond).GetIsAromatic()
        expected[bond] = _SHORTER.get(AROMATIC if aromatic else order, single)
    for atom, others in enumerate(around):  # A carboxylate's or a nitro group's bonds are alike.
        if bonds := [
            pair(atom, other) for other in others if numbers[other] == 8 and len(around[other]) == 1
        ]:
            expected |= dict.fromkeys(bonds, sum(expected[bond] for bond in bonds) / len(bonds))
    return np.array([expected[bond] for bond in graph.covalent]).round(6)
