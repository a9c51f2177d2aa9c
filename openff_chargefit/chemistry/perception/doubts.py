"""Signs that a Lewis structure is not the molecule that a file means."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.perception.building import skeleton
from openff_chargefit.chemistry.perception.evidence import ADD_HYDROGENS, AROMATIC, GIVE_TEMPLATE
from openff_chargefit.chemistry.perception.graph import Graph, pair
from openff_chargefit.chemistry.perception.lewis import DOUBTFUL, Structure
from openff_chargefit.errors import InputError

_PYRAMIDAL, _FLAT = 0.68, 0.2
_LONGEST_OXO = 1.85
"""Å. Water and hydroxide lie further from their metal."""


def doubtful_atoms(graph: Graph, structure: Structure) -> list[int]:
    """Carbon ions, carbenes and the like that the file does not mark as such."""
    numbers, evidence = graph.numbers, graph.evidence
    # Isocyanides and carbon monoxide are fine.
    triple = {atom for bond, order in structure.orders.items() if order == 3 for atom in bond}
    triple -= {atom for bond in structure.orders if {numbers[i] for i in bond} == {6} for atom in bond}
    return [
        atom
        for atom, state in enumerate(structure.states)
        if state.penalty >= DOUBTFUL
        and not state.unpaired
        and atom not in triple
        and atom not in evidence.unpaired
        and not (state.charge and evidence.formal_charges and evidence.formal_charges[atom] == state.charge)
    ]


def check_shapes(graph: Graph, structure: Structure) -> None:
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


def check_loose_atoms(graph: Graph, *, hydrides: bool) -> None:
    if len(graph.numbers) == 1:
        return
    for atom, number in enumerate(graph.numbers):
        if number in ((6,) if hydrides else (1, 6)) and not graph.bonded[atom]:
            raise InputError(
                f"{graph.evidence.label(atom)} is bonded to nothing. Are the coordinates in ångström, "
                "and all hydrogens there?"
            )


def bare_atom_doubt(graph: Graph, structure: Structure) -> str | None:
    """Refuses an oxygen or nitrogen that looks like water or ammonia, and doubts one that could be oxo."""
    evidence, doubt = graph.evidence, None
    for atom, (number, state) in enumerate(zip(graph.numbers, structure.states, strict=True)):
        if number not in (7, 8) or graph.around[atom] or state.hydrogens:
            continue
        if state.charge and evidence.formal_charges and evidence.formal_charges[atom] == state.charge:
            continue
        metals = graph.bonded[atom]
        oxo = len(metals) > 1 or any(
            is_transition_metal(graph.numbers[metal])
            and (
                graph.positions is None
                or np.linalg.norm(graph.positions[atom] - graph.positions[metal]) < _LONGEST_OXO
            )
            for metal in metals
        )
        if not oxo:
            raise InputError(f"{evidence.label(atom)} is a bare atom. {ADD_HYDROGENS}")
        doubt = (
            f"{evidence.label(atom)} has no hydrogens, and is taken as an oxo or nitrido ligand. "
            "If it is water, hydroxide or ammonia, add them."
        )
    return doubt


def against_types(graph: Graph, structure: Structure) -> int:
    """How many carbons have other neighbours than their types stand for."""
    return sum(
        graph.numbers[atom] == 6 and len(graph.bonded[atom]) + structure.states[atom].hydrogens > wanted
        for atom, wanted in graph.evidence.neighbours.items()
    )


def against_geometry(graph: Graph, structure: Structure) -> str | None:
    """Describes a place where the coordinates plainly are not those of the structure."""
    if graph.positions is None:
        return None
    numbers, label = graph.numbers, graph.evidence.label
    saturated = [
        state.valence == len(others) + state.hydrogens == 4 and number == 6
        for number, state, others in zip(numbers, structure.states, graph.around, strict=True)
    ]
    for atom, state in enumerate(structure.states):
        if numbers[atom] != 6 or state.valence < 4 or (pucker := graph.pucker(atom)) is None:
            continue
        if pucker < _FLAT if saturated[atom] else pucker > _PYRAMIDAL:
            shapes = ("flat", "saturated") if saturated[atom] else ("pyramidal", "unsaturated")
            return f"{label(atom)} is {shapes[0]}, though it is {shapes[1]}"
    for (i, j), excess in graph.excess.items():
        if 6 not in (numbers[i], numbers[j]) or not {numbers[i], numbers[j]} <= {6, 7, 8}:
            continue
        order, short = structure.orders.get((i, j), 1), -0.11 if numbers[i] == numbers[j] else -0.14
        if excess > -0.02 if order > 1 else excess < short and (saturated[i] or saturated[j]):
            length = np.linalg.norm(graph.positions[i] - graph.positions[j])
            kind = ("single", "double", "triple")[order - 1]
            return f"the {kind} bond between {label(i)} and {label(j)} is {length:.2f} Å long"
    return None


def geometry_warning(fault: str) -> str:
    return f"the coordinates do not suit the bond orders: {fault}. {GIVE_TEMPLATE} if they are wrong."


def lost_aromaticity(graph: Graph, structure: Structure) -> int:
    """How many ring atoms that the file calls aromatic are not."""
    stated = {atom for bond, order in graph.orders.items() if order == AROMATIC for atom in bond}
    if not stated:
        return 0
    molecule = skeleton(graph, structure)
    Chem.SanitizeMol(molecule, catchErrors=True)
    return sum(a.IsInRing() and not a.GetIsAromatic() for a in map(molecule.GetAtomWithIdx, stated))
