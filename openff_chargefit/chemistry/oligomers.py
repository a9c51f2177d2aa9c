"""A polymer's shortest chains, and their charges from those of a long one."""

from collections.abc import Hashable, Iterator
from itertools import pairwise

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.fragments.capping import Cutter
from openff_chargefit.chemistry.fragments.cores import REACH
from openff_chargefit.chemistry.fragments.graph import Graph, Pair, graph_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array

_DEEPEST = 8
"""Bonds. No charge depends on what lies farther off."""


def shorter_chains(molecule: Chem.Mol, graph: Graph, repeat: tuple[Pair, Pair]) -> Iterator[Chem.Mol]:
    """With its end groups and its tacticity, from one repeat up. `repeat` lies between two like bonds."""
    period = _joints(molecule, graph, *repeat)
    if len(period) < 2:
        return
    backwards = _continued(graph, [joint[::-1] for joint in period[::-1]])
    joints = [joint[::-1] for joint in backwards[::-1]] + period + _continued(graph, period)
    blocks, step = len(joints) - 1, len(period) - 1
    cutter, tail = Cutter(molecule, graph), _reached(graph, joints[-1])
    needed = _bond_kinds(graph, _reached(graph, repeat[0], repeat[1]))
    for length in range(step + blocks % step, blocks, step):
        atoms = {**_reached(graph, joints[length][::-1]), **tail}
        capped = cutter.capped(atoms)
        chain = capped.shape.bare_molecule()
        for cap in (len(atoms), len(atoms) + 1):
            chain.GetAtomWithIdx(cap).SetAtomicNum(0)
            chain.GetAtomWithIdx(cap).SetAtomMapNum(1)
        chain.UpdatePropertyCache(strict=False)
        chain = Chem.molzip(chain)
        Chem.SanitizeMol(chain)
        Chem.SetDoubleBondNeighborDirections(chain)
        Chem.AssignStereochemistry(chain, cleanIt=True, force=True)
        # Dimethyl ether has the atoms of one repeat of a glyme, but not its C-C bond.
        if needed <= _bond_kinds(graph_of(chain), dict.fromkeys(range(chain.GetNumAtoms()), 0)):
            yield chain


class Surroundings:
    """A molecule's charges, by what lies around each atom."""

    def __init__(self, graph: Graph, charges: Array) -> None:
        self._numbers: dict[Hashable, int] = {}
        labels = self._labels(graph).ravel()
        self._means = np.bincount(labels, np.tile(charges, _DEEPEST + 1)) / np.bincount(labels)

    def suffice_for(self, chain: Chem.Mol) -> bool:
        """Whether each atom is like one of the molecule's as far as a fragment reaches.

        Ethanol is poly(vinyl alcohol) with one repeat, but too small to be like any part of a long chain.
        """
        return bool((self._labels(graph_of(chain))[REACH] < len(self._means)).all())

    def charges_of(self, chain: Chem.Mol) -> Array:
        """Each atom has the charge of those that are like it for the most bonds, and a share of the rest."""
        labels = self._labels(graph_of(chain))
        depths = (labels < len(self._means)).sum(axis=0) - 1
        charges = self._means[labels[depths, np.arange(len(depths))]]
        # The less of its surroundings is known, the more an atom takes.
        shares = 2.0**-depths
        charges += (Chem.GetFormalCharge(chain) - charges.sum()) * shares / shares.sum()
        classes = equivalence_classes(chain)
        return (np.bincount(classes, charges) / np.bincount(classes))[classes]

    def _labels(self, graph: Graph) -> Array:
        """(depths, atoms)."""
        numbers, kinds = self._numbers, zip(graph.numbers, graph.formal_charges, strict=True)
        rows = [[numbers.setdefault(("atom", *kind), len(numbers)) for kind in kinds]]
        for _ in range(_DEEPEST):
            last = rows[-1]
            around = (sorted(last[other] for other in own) for own in graph.neighbours)
            rows.append(
                [numbers.setdefault((a, *b), len(numbers)) for a, b in zip(last, around, strict=True)]
            )
        return np.array(rows)


def _joints(molecule: Chem.Mol, graph: Graph, first: Pair, last: Pair) -> list[Pair]:
    """The bonds at which one repeat's backbone can be cut, both ends included."""
    distances, path = _reached(graph, first, last), [last[1], last[0]]
    while depth := distances[path[-1]]:
        path.append(next(other for other in graph.neighbours[path[-1]] if distances.get(other) == depth - 1))
    joints = [
        ends
        for ends in pairwise([first[0], *path[::-1]])
        if not (bond := molecule.GetBondBetweenAtoms(*ends)).IsInRing()
        and bond.GetBondType() == Chem.BondType.SINGLE
    ]
    if first not in joints:
        return []
    # A cut beside a double bond would lose its side.
    return [first, *(ends for ends in joints[1:-1] if not _is_beside_stereo(molecule, ends)), last]


def _is_beside_stereo(molecule: Chem.Mol, ends: Pair) -> bool:
    return any(bond.GetStereoAtoms() for end in ends for bond in molecule.GetAtomWithIdx(end).GetBonds())


def _continued(graph: Graph, period: list[Pair]) -> list[Pair]:
    """The joints that follow, as long as the blocks between them repeat. The last may end in a hydrogen."""
    blocks = [_block(graph, *ends) for ends in pairwise(period)]
    joints = period[-1:]
    while True:
        block = depth, atoms = blocks[(len(joints) - 1) % len(blocks)]
        near = _reached(graph, joints[-1], farthest=depth + 1)
        exits = [
            (a, b) for a in near if near[a] == depth for b in graph.neighbours[a] if near.get(b, 0) > depth
        ]
        found = (own for own in exits if _block(graph, joints[-1], own, atoms[-1][0] + 1) == block)
        if (joint := next(found, None)) is None:
            return joints[1:]
        joints.append(joint)


def _block(
    graph: Graph, start: Pair, end: Pair, farthest: int | None = None
) -> tuple[int, list[tuple[int, ...]]]:
    """What lies between two bonds, in a form that its repeats share."""
    distances = _reached(graph, start, end, farthest)
    atoms = [
        (distance, graph.numbers[atom], graph.formal_charges[atom], len(graph.neighbours[atom]))
        for atom, distance in distances.items()
    ]
    return distances[end[0]], sorted(atoms)


def _reached(
    graph: Graph, start: Pair, end: Pair | None = None, farthest: int | None = None
) -> dict[int, int]:
    """The atoms beyond the bond `start` and short of the bond `end`, each with its distance in bonds."""
    distances, atoms = {start[1]: 0}, [start[1]]
    for atom in atoms:
        for other in graph.neighbours[atom] if distances[atom] != farthest else ():
            if other not in distances and (other, atom) != start and (atom, other) != end:
                distances[other] = distances[atom] + 1
                atoms.append(other)
    return distances


def _bond_kinds(graph: Graph, atoms: dict[int, int]) -> set[frozenset[int]]:
    return {frozenset((graph.numbers[a], graph.numbers[b])) for a in atoms for b in graph.neighbours[a]}
