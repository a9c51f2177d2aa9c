"""Aromatic bonds without hydrogens do not say which of a ring's nitrogens has one."""

from dataclasses import replace

from rdkit import Chem

from openff_chargefit.chemistry.perception.building import sanitised
from openff_chargefit.chemistry.perception.evidence import AROMATIC, GIVE_TEMPLATE
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import LewisStructure, best_structure
from openff_chargefit.chemistry.perception.readings import Reading
from openff_chargefit.core.graphs import part_labels
from openff_chargefit.errors import InputError

_TIE = 0.3
"""Less than a lactam is preferred by, and what 3° of a ring's angle or 0.02 Å of a bond count for."""


def check_tautomer(graph: EvidenceGraph, reading: Reading) -> None:
    """Refuses unless the types, the geometry or symmetry settle where the added hydrogens go."""
    terms, structure = reading.terms, reading.structure
    nitrogens = {atom: state for atom, state in enumerate(structure.states) if graph.numbers[atom] == 7}
    # A hydrogen has another place if aromatic bonds lead to a nitrogen that has room for it.
    system = part_labels(len(graph.numbers), [b for b in graph.covalent if graph.orders.get(b) == AROMATIC])
    with_room = {system[i] for i, state in nitrogens.items() if len(graph.around[i]) + state.hydrogens == 2}
    for atom, state in nitrogens.items():
        if not state.hydrogens or system[atom] not in with_room:
            continue
        closed = set(terms.open) - {atom}
        try:
            other = best_structure(
                graph, replace(terms, charge=structure.charge, hydrogens=structure.hydrogens, open=closed)
            )
        except InputError:
            continue
        if other.penalty < structure.penalty + _TIE and _smiles(graph, other) != _smiles(graph, structure):
            raise InputError(
                f"hydrogens are missing, and nothing says whether {graph.evidence.label(atom)} or another "
                f"nitrogen has one. {GIVE_TEMPLATE} to choose the tautomer."
            )


def _smiles(graph: EvidenceGraph, structure: LewisStructure) -> str:
    return Chem.MolToSmiles(sanitised(graph, structure), isomericSmiles=False)
