"""A molecule as plain lists, with the bonds at which it may be cut."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.backbones import peptide_bonds
from openff_chargefit.chemistry.connectivity import connected_parts, pair
from openff_chargefit.chemistry.elements import covalent_radius, is_metal
from openff_chargefit.chemistry.links import Links, marked_links, possible_joints, residue_centres
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of, neighbour_lists
from openff_chargefit.core.units import Array

LARGEST_WHOLE_RING = 8
_DONORS = frozenset({7, 8, 9, 15, 16, 17, 34, 35, 53})
_CONTACT = 1.3
"""A donor within this multiple of the covalent radii is a metal's ligand."""

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Graph:
    numbers: list[int]
    formal_charges: list[int]
    neighbours: list[list[int]]
    """By bonds, and by `contacts`."""
    cuts: frozenset[Pair]
    """The bonds at which a fragment may end."""
    links: frozenset[Pair]
    """Bonds between residues. They part cores, but lie whole in each fragment."""
    contacts: frozenset[Pair]
    """Between a metal and a ligand that the molecule does not bond to it."""
    bridges: frozenset[int] = frozenset()
    """The ester oxygens between a nucleoside and a phosphate. The fragments of both end there."""
    seams: frozenset[Pair] = frozenset()
    """The cuts within conjugated groups, each from an aromatic carbon, which alone may be capped there."""
    conjugated: frozenset[int] = frozenset()
    """The atoms of the groups that have seams."""

    @cached_property
    def piece_of(self) -> dict[int, list[int]]:
        return {atom: piece for piece in self.parts(range(len(self.numbers)), self.cuts) for atom in piece}

    def parts(self, atoms: Iterable[int], without: Collection[Pair] = ()) -> list[list[int]]:
        return connected_parts(self.neighbours, atoms, without)

    def heavy(self, atoms: Iterable[int]) -> int:
        return sum(self.numbers[atom] > 1 for atom in atoms)

    def border(self, atoms: Collection[int]) -> list[Pair]:
        """The bonds that leave the atoms, as (inner, outer)."""
        inside = set(atoms)
        return [(atom, other) for atom in atoms for other in self.neighbours[atom] if other not in inside]

    def is_saturated(self, atom: int) -> bool:
        return _is_saturated(self.numbers[atom], self.neighbours[atom])


def graph_of(molecule: Chem.Mol, contacts: Collection[Pair] = ()) -> Graph:
    atoms = atoms_of(molecule)
    numbers, formal = [atom.GetAtomicNum() for atom in atoms], [atom.GetFormalCharge() for atom in atoms]
    neighbours = neighbour_lists(molecule)
    for first, second in contacts:
        neighbours[first].append(second)
        neighbours[second].append(first)

    rings = [ring for ring in molecule.GetRingInfo().AtomRings() if len(ring) <= LARGEST_WHOLE_RING]
    in_ring = {pair(ring[place - 1], atom) for ring in rings for place, atom in enumerate(ring)}
    metals = [index for index, number in enumerate(numbers) if is_metal(number)]
    # No bond of these is cut: it would change a charge, a spin or a ligand, or leave a single heavy atom.
    held = {*metals, *(donor for metal in metals for donor in neighbours[metal])}
    held |= {
        index
        for index, atom in enumerate(atoms)
        if formal[index]
        or atom.GetNumRadicalElectrons()
        or numbers[index] == 1
        or sum(numbers[other] > 1 for other in neighbours[index]) < 2
    }
    # A bond of a saturated atom is single, and lies in no conjugated group.
    cuts = {
        pair(index, other)
        for index, around in enumerate(neighbours)
        if _is_saturated(numbers[index], around) and index not in held
        for other in around
        if other not in held
    }
    # A ring keeps its substituents of two heavy atoms, such as a sugar's CH2OH, which cost little.
    ring_atoms = {atom for ring in rings for atom in ring}
    for atom in ring_atoms:
        for first in set(neighbours[atom]) - ring_atoms:
            rest = [other for other in neighbours[first] if other != atom and numbers[other] > 1]
            if len(rest) == 1 and sum(numbers[other] > 1 for other in neighbours[rest[0]]) == 1:
                cuts.discard(pair(atom, first))
    links = {link for link in peptide_bonds(molecule) if held.isdisjoint(link)}
    return Graph(
        numbers,
        formal,
        neighbours,
        frozenset(cuts - in_ring),
        frozenset(links - in_ring),
        frozenset(contacts),
    )


def with_residue_links(graph: Graph, molecule: Chem.Mol, links: Links) -> Graph:
    """Beside the peptide bonds: phosphodiesters, and what else joins two residues, as a disulfide does."""
    joints = {pair(*bond) for bond in possible_joints(molecule)} - graph.links
    centres, parts = (
        residue_centres(molecule, links),
        graph.parts(range(len(graph.numbers)), joints | graph.links),
    )
    residue_of = {atom: part[0] for part in parts if not centres.isdisjoint(part) for atom in part}
    between = {
        (a, b) for a, b in joints if a in residue_of and residue_of.get(b, residue_of[a]) != residue_of[a]
    }
    esters = {pair(*bond) for bond in links.phosphodiesters}
    return replace(graph, links=graph.links | between | esters | marked_links(molecule))


def metal_contacts(molecule: Chem.Mol, positions: Array) -> list[Pair]:
    """(metal, donor) for the ligands that the coordinates (Å) show, and the bonds do not."""
    numbers = atomic_numbers(molecule)
    donors = np.array([index for index, number in enumerate(numbers) if number in _DONORS], dtype=np.intp)
    radii = np.array([covalent_radius(numbers[donor]) for donor in donors])
    contacts = []
    for metal in (index for index, number in enumerate(numbers) if is_metal(number)):
        distances = np.linalg.norm(positions[donors] - positions[metal], axis=1)
        near = donors[distances < _CONTACT * (radii + covalent_radius(numbers[metal]))].tolist()
        contacts += [(metal, donor) for donor in near if not molecule.GetBondBetweenAtoms(metal, donor)]
    return contacts


def _is_saturated(number: int, neighbours: Sequence[int]) -> bool:
    return number in (6, 14) and len(neighbours) == 4
