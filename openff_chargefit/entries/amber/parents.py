"""Finds the standard residue that a new one is most like, and the atoms that the two have in common."""

from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

from rdkit import Chem

from openff_chargefit.chemistry.connectivity import connected_parts
from openff_chargefit.chemistry.molecule import atomic_numbers, neighbour_lists
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.entries.dictionary import Lineage
from openff_chargefit.entries.force_field import standard_templates
from openff_chargefit.entries.kinds import Kind
from openff_chargefit.entries.model import Template
from openff_chargefit.entries.standard import STANDARD_NAMES

_SEEDS = (("CA", "N", "C"), ("C4'", "C3'", "O4'", "C5'", "C2'", "C1'"))
"""Without these atoms, a residue is no amino acid or nucleotide to the force field."""
_LARGEST_FLAT_RING = 7


class Graph(NamedTuple):
    neighbours: list[list[int]]
    roles: list[Hashable]
    """Atoms that can have one type have one role."""
    rings: dict[int, list[int]]
    """For an atom of a flat ring system, all its atoms."""


def parent_of(kind: Kind, lineage: Lineage) -> tuple[Template | None, dict[int, int]]:
    """And the parent's atom for each of the kind's heavy atoms that has one."""
    if not any(link.backbone for link in kind.copies[0].links) and kind.copies[0].name not in STANDARD_NAMES:
        return None, {}
    graph, start = _graph(kind.model.molecule), kind.atoms.start
    names = dict(zip(kind.atoms, kind.template.atoms, strict=True))
    found = [
        (template, match)
        for template in standard_templates().values()
        if lineage.family in ("", template.family) or template.family == "protein"
        if (match := _common(template, graph, names))
    ]

    def merit(template: Template, match: dict[int, int]) -> tuple[int, ...]:
        unchanged = sum(
            len(template.hydrogens[template.atoms[theirs]]) == len(kind.template.hydrogens[names[atom]])
            for theirs, atom in match.items()
        )
        named = STANDARD_NAMES.get(template.label) == lineage.parent, template.label == lineage.parent
        return len(match), named[0], unchanged, -len(template.hydrogens), named[1]

    if not found:
        return None, {}
    template, match = max(found, key=lambda own: merit(*own))
    # OpenMM may swap equivalent atoms, so they have one type or none of the parent's.
    classes = equivalence_classes(kind.model.molecule)
    types = {atom: template.types[theirs] for theirs, atom in match.items()}
    uneven = {
        classes[a] for a in types for b in names if classes[a] == classes[b] and types[a] != types.get(b)
    }
    return template, {atom - start: theirs for theirs, atom in match.items() if classes[atom] not in uneven}


def _common(template: Template, graph: Graph, names: dict[int, str]) -> dict[int, int]:
    """Grows outwards from the backbone. A flat ring system is in common whole, or not at all."""
    seed = next((own for own in _SEEDS if set(own) <= template.index.keys()), None)
    if seed is None:
        return {}
    own, order = _template_graph(template), [template.index[name] for name in seed]

    def extended(matches: list[dict[int, int]], atoms: Sequence[int]) -> list[dict[int, int]]:
        for atom in atoms:
            matches = [
                match | {atom: other}
                for match in matches
                for around in [[match[near] for near in own.neighbours[atom] if near in match]]
                for other in (graph.neighbours[around[0]] if around else names)
                if other in names and other not in match.values() and graph.roles[other] == own.roles[atom]
                if all(near in graph.neighbours[other] for near in around)
            ]
        return matches

    if not (matches := extended([{}], order)):
        return {}
    # A side chain may look like a backbone too.
    matches = [match for match in matches if names[match[order[0]]] == seed[0]] or matches
    for atom in order:
        for other in own.neighbours[atom]:
            if other not in order and other < len(template.atoms) and template.numbers[other] > 1:
                group = [other]
                for member in group:
                    group += [
                        o for o in own.neighbours[member] if o in own.rings.get(other, ()) and o not in group
                    ]
                if grown := extended(matches, group):
                    matches = grown
                    order += group
    return matches[0]


@cache
def _template_graph(template: Template) -> Graph:
    molecule = Chem.RWMol()
    for number in template.numbers:
        molecule.AddAtom(Chem.Atom(number))
    for first, second in template.bonds:
        molecule.AddBond(first, second, Chem.BondType.SINGLE)
    for name in template.linked:
        # An unsaturated carbon stands for the next residue.
        stub, *others = (molecule.AddAtom(Chem.Atom(6)) for _ in range(3))
        for other in (template.index[name], *others):
            molecule.AddBond(stub, other, Chem.BondType.SINGLE)
    return _graph(molecule)


def _graph(molecule: Chem.Mol) -> Graph:
    # Selenium takes the place of methionine's sulfur.
    numbers = [16 if number == 34 else number for number in atomic_numbers(molecule)]
    neighbours, rings = (
        neighbour_lists(molecule),
        [list(ring) for ring in Chem.GetSymmSSSR(Chem.Mol(molecule))],
    )
    flat = [r for r in rings if len(r) <= _LARGEST_FLAT_RING and all(len(neighbours[atom]) < 4 for atom in r)]
    systems = {atom: part for part in _ring_systems(neighbours, flat) for atom in part}
    strained = {atom: len(ring) for ring in rings if len(ring) < 5 for atom in ring}

    def count(atom: int, number: int, degree: int) -> int:
        return sum((numbers[o], len(neighbours[o])) == (number, degree) for o in neighbours[atom])

    def role(atom: int) -> Hashable:
        number, around = numbers[atom], neighbours[atom]
        detail: Hashable = None
        if number in (8, 16):
            # Which oxygens are bare tells a carbonyl from a carboxylate, and one phosphate from another.
            detail = count(atom, 1, 1) if len(around) > 1 else sum(count(o, 8, 1) for o in around)
        elif (number, len(around)) == (7, 3):
            detail = bool(count(atom, 6, 3))
        elif (number, len(around)) == (6, 3) and atom in systems:
            detail = any(numbers[o] == 8 and count(o, 1, 1) for o in around)
        elif (number, len(around)) == (6, 3) and not count(atom, 8, 1):
            detail = tuple(sorted((numbers[o], len(neighbours[o])) for o in around))
        return number, len(around), count(atom, 8, 1), strained.get(atom), len(systems.get(atom, ())), detail

    return Graph(neighbours, list(map(role, range(len(numbers)))), systems)


def _ring_systems(neighbours: list[list[int]], rings: list[list[int]]) -> list[list[int]]:
    inside = [
        [o for o in around if any(atom in r and o in r for r in rings)]
        for atom, around in enumerate(neighbours)
    ]
    return connected_parts(inside, {atom for ring in rings for atom in ring})
