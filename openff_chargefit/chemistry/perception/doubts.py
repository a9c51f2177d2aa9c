"""Signs that a Lewis structure is not the molecule that a file means."""

import numpy as np

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.perception.building import sanitised
from openff_chargefit.chemistry.perception.evidence import ADD_HYDROGENS, AROMATIC, CONFIRM, GIVE_TEMPLATE
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import DOUBTFUL, LewisStructure
from openff_chargefit.errors import InputError

_PYRAMIDAL, _FLAT = 0.68, 0.2
_LONGEST_OXO = {False: 1.82, True: 2.0}
"""Å, by whether it bridges. Water and hydroxide lie further from their metal."""
_SHORTEST_SINGLE = {(7, 7): -0.13, (7, 8): -0.07, (8, 16): -0.19}
"""Å past the covalent radii, by the elements of a bond whose atoms have no multiple bond."""


def doubtful_atoms(graph: EvidenceGraph, structure: LewisStructure) -> list[int]:
    """Carbon ions, carbenes and the like that the file does not mark as such."""
    numbers, evidence = graph.numbers, graph.evidence
    # Isocyanides and carbon monoxide are fine.
    triple = {atom for bond, order in structure.orders.items() if order == 3 for atom in bond}
    triple -= {atom for bond in structure.orders if not {7, 8} & {numbers[i] for i in bond} for atom in bond}
    return [
        atom
        for atom, state in enumerate(structure.states)
        if state.penalty >= DOUBTFUL
        and not state.unpaired
        and len(graph.around[atom]) < 5  # as PF6- has
        and atom not in triple
        and atom not in evidence.unpaired
        and not (state.charge and evidence.formal_charges and evidence.formal_charges[atom] == state.charge)
    ]


def check_shapes(graph: EvidenceGraph, structure: LewisStructure) -> None:
    """Refuse a carbon that was given multiple bonds, but is bent or pyramidal as if it lacked an atom."""
    for atom, state in enumerate(structure.states):
        others = graph.around[atom]
        if graph.numbers[atom] != 6 or state.hydrogens or state.valence < 4 or others != graph.bonded[atom]:
            continue
        if all(graph.orders.get(bond) == structure.orders[bond] for bond in (pair(atom, o) for o in others)):
            continue
        unchecked = graph.positions is None and len(others) < 3 and not graph.has_carbon_hydrogens
        if unchecked and not graph.orders:
            raise InputError(f"{graph.evidence.label(atom)} has too few bonds. {ADD_HYDROGENS}")
        if graph.is_bent(atom) or (graph.pucker(atom) or 0) > _PYRAMIDAL:
            raise InputError(f"{graph.evidence.label(atom)} has too few bonds for its shape. {ADD_HYDROGENS}")


def check_loose_atoms(graph: EvidenceGraph, *, hydrides: bool) -> None:
    if len(graph.numbers) == 1:
        return
    for atom, number in enumerate(graph.numbers):
        if number in ((6,) if hydrides else (1, 6)) and not graph.bonded[atom]:
            raise InputError(
                f"{graph.evidence.label(atom)} is bonded to nothing. Are the coordinates in ångström, "
                "and all hydrogens there?"
            )


def oxo_ligands(graph: EvidenceGraph, structure: LewisStructure) -> list[int]:
    """The oxygens and nitrogens that only metals hold. Refuses one that could be water or ammonia."""
    evidence, found = graph.evidence, []
    for atom, (number, state) in enumerate(zip(graph.numbers, structure.states, strict=True)):
        if number not in (7, 8) or graph.around[atom] or state.hydrogens:
            continue
        if state.charge and evidence.formal_charges and evidence.formal_charges[atom] == state.charge:
            continue
        metals = graph.bonded[atom]
        bridges = len(metals) > 1
        oxo = bridges or any(is_transition_metal(graph.numbers[metal]) for metal in metals)
        if graph.positions is None:
            oxo &= 1 in graph.numbers
        elif oxo and not (bridges and graph.has_polar_hydrogens):
            nearest = np.linalg.norm(graph.positions[metals] - graph.positions[atom], axis=1).min()
            oxo = nearest < _LONGEST_OXO[bridges]
        if not oxo and not (metals and evidence.deliberate):
            confirm = f" If it has none, {CONFIRM}" * bool(metals)
            raise InputError(f"{evidence.label(atom)} is a bare atom. {ADD_HYDROGENS}{confirm}")
        found.append(atom)
    return found


def hydroxyl_without_hydrogen(graph: EvidenceGraph) -> int | None:
    """In a file without any hydrogens: a weak acid's oxygen whose bond is much longer than its fellow's."""
    if 1 in graph.numbers or graph.evidence.all_hydrogens or not graph.excess:
        return None
    for centre, others in enumerate(graph.around):
        ends = [other for other in others if graph.numbers[other] == 8 and len(graph.bonded[other]) == 1]
        excess = [graph.excess[pair(centre, end)] for end in ends]
        if ends and graph.numbers[centre] in (6, 15) and np.ptp(excess) > 0.07:
            return ends[int(np.argmax(excess))]
    return None


def against_types(graph: EvidenceGraph, structure: LewisStructure) -> int:
    """How many carbons have other neighbours than their types stand for."""
    return sum(
        graph.numbers[atom] == 6 and len(graph.bonded[atom]) + structure.states[atom].hydrogens > wanted
        for atom, wanted in graph.evidence.neighbours.items()
    )


def against_geometry(graph: EvidenceGraph, structure: LewisStructure) -> str | None:
    """Describes a place where the coordinates plainly are not those of the structure."""
    if graph.positions is None:
        return None
    numbers, label = graph.numbers, graph.evidence.label
    saturated = [
        state.valence == len(others) + state.hydrogens == 4 and number == 6
        for number, state, others in zip(numbers, structure.states, graph.around, strict=True)
    ]
    for atom, state in enumerate(structure.states):
        if (
            numbers[atom] in (15, 16)
            and state.valence > 4 + state.hydrogens
            and (graph.pucker(atom) or 0) > 0.5
        ):
            return f"{label(atom)} is pyramidal, though it has no lone pair"
        if numbers[atom] != 6 or state.valence < 4 or (pucker := graph.pucker(atom)) is None:
            continue
        if pucker < _FLAT if saturated[atom] else pucker > _PYRAMIDAL:
            shapes = ("flat", "saturated") if saturated[atom] else ("pyramidal", "unsaturated")
            return f"{label(atom)} is {shapes[0]}, though it is {shapes[1]}"
    for (i, j), excess in graph.excess.items():
        order, elements = structure.orders.get((i, j), 1), pair(numbers[i], numbers[j])
        if elements in ((6, 6), (6, 7), (6, 8)):
            in_triangle = not set(graph.around[i]).isdisjoint(graph.around[j])
            short = -0.16 if in_triangle else -0.11 if elements == (6, 6) else -0.14
            # Force fields give a pyrylium ion or carbon dioxide the lengths of single bonds.
            telling = not any(structure.states[k].charge or graph.is_straight(k) for k in (i, j))
            filled = any(saturated[k] and structure.states[k].hydrogens for k in (i, j))
            wrong = excess > -0.02 and telling if order > 1 else excess < short and filled
        else:
            ends = [(structure.states[atom], len(graph.around[atom])) for atom in (i, j)]
            wrong = (
                excess < _SHORTEST_SINGLE.get(elements, -np.inf)
                and all(state.valence == count + state.hydrogens for state, count in ends)
                and any(state.hydrogens for state, _ in ends)
            )
        if wrong:
            length = np.linalg.norm(graph.positions[i] - graph.positions[j])
            kind = ("single", "double", "triple")[order - 1]
            return f"the {kind} bond between {label(i)} and {label(j)} is {length:.2f} Å long"
    return None


def check_geometry(
    graph: EvidenceGraph, structure: LewisStructure, advice: str = f"{GIVE_TEMPLATE}."
) -> None:
    if fault := against_geometry(graph, structure):
        raise InputError(f"the coordinates do not suit the bond orders: {fault}. {advice}")


def aromatic_atoms(graph: EvidenceGraph, structure: LewisStructure) -> set[int]:
    return {atom.GetIdx() for atom in atoms_of(sanitised(graph, structure)) if atom.GetIsAromatic()}


def lost_aromaticity(graph: EvidenceGraph, structure: LewisStructure) -> int:
    """How many ring atoms that the file calls aromatic are not."""
    stated = {atom for bond, order in graph.orders.items() if order == AROMATIC for atom in bond}
    if not stated:
        return 0
    molecule = sanitised(graph, structure)
    return sum(a.IsInRing() and not a.GetIsAromatic() for a in map(molecule.GetAtomWithIdx, stated))
