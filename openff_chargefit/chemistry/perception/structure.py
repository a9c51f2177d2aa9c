"""The Lewis structure of a file that leaves something open, and what its user has to be told."""

from dataclasses import replace

from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.charge import check_oxidation_state, signed, with_total
from openff_chargefit.chemistry.perception.evidence import (
    ADD_HYDROGENS,
    CONFIRM,
    GIVE_CHARGE,
    HYDROGENS_ADDED,
    Notify,
)
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import IONS, LewisStructure, State
from openff_chargefit.chemistry.perception.ordinary import strange_ions
from openff_chargefit.chemistry.perception.readings import Reading, best_reading, unknown_metals
from openff_chargefit.chemistry.perception.tautomers import check_tautomer
from openff_chargefit.errors import InputError, Note


def structure_of(
    graph: EvidenceGraph, charge: int | None, multiplicity: int | None, notify: Notify
) -> LewisStructure:
    evidence = graph.evidence
    from_partial_charges = []
    if charge is None and (metals := unknown_metals(graph)):
        charge = evidence.formal_total if evidence.all_charges else evidence.partial_total
        if charge is None:
            raise _unknown_charge(graph, metals[0])
        from_partial_charges = metals if not charge and not evidence.all_charges else []
    if len(graph.numbers) == 1 and (atom := _lone_atom(graph, charge, multiplicity)):
        if evidence.multiplicity and not evidence.deliberate and graph.numbers[0] in (6, 7, 8, 15, 16):
            raise InputError(f"{evidence.label(0)} is a bare atom. {ADD_HYDROGENS} If it has none, {CONFIRM}")
        return atom
    if evidence.orders is None:
        doubts.check_loose_atoms(graph, hydrides=charge is not None and bool(graph.ions))
    try:
        reading = best_reading(graph, charge, multiplicity)
    except InputError:
        electrons = sum(graph.numbers) - (charge or 0)
        if charge is not None and multiplicity is not None and (electrons + multiplicity) % 2 == 0:
            raise InputError(
                f"a total charge of {charge:+} leaves {electrons} electrons, "
                f"which cannot have multiplicity {multiplicity}."
            ) from None
        raise
    structure = with_total(graph, reading, notify) if reading.terms.charge is None else reading.structure
    if from_partial_charges:
        _check_neutral_complex(graph, structure, from_partial_charges)
        notify("the total charge is taken as 0, the sum of the file's partial charges.")
    _review(graph, replace(reading, structure=structure), multiplicity, notify)
    return structure


def _unknown_charge(graph: EvidenceGraph, metal: int) -> InputError:
    return InputError(f"the charge of {graph.evidence.label(metal)} is unknown. {GIVE_CHARGE}")


def _check_neutral_complex(graph: EvidenceGraph, structure: LewisStructure, metals: list[int]) -> None:
    """Partial charges also add up to 0 if their program knew neither the metal nor the total."""
    partial = graph.evidence.partial_charges
    for metal in metals:
        soft_ligands = {6, 15} & {graph.numbers[other] for other in graph.bonded[metal]}
        if partial is None or not partial[metal] or (structure.states[metal].charge < 1 and not soft_ligands):
            raise _unknown_charge(graph, metal)


def _lone_atom(graph: EvidenceGraph, charge: int | None, multiplicity: int | None) -> LewisStructure | None:
    """A single atom needs no Lewis structure if its state is known, and it cannot be a water's oxygen."""
    number = graph.numbers[0]
    if charge is None or not (
        multiplicity or graph.evidence.all_hydrogens or (graph.ions and number not in IONS)
    ):
        return None
    unpaired = (number - charge) % 2 if multiplicity is None else multiplicity - 1
    return (
        LewisStructure([State(0, charge, unpaired, 0)], {}) if (number - charge - unpaired) % 2 == 0 else None
    )


def _check_hydrogens(graph: EvidenceGraph, reading: Reading) -> None:
    """A total charge can be met without the hydrogens that were meant, by carbenes, ions or multiple bonds.

    Converters write a total charge and some multiplicity, whether or not they write the hydrogens.
    """
    evidence, terms, structure = graph.evidence, reading.terms, reading.structure
    states, numbers = structure.states, graph.numbers
    strange = [
        atom
        for atom in doubts.doubtful_atoms(graph, structure)
        if numbers[atom] < 9 and graph.around[atom] == graph.bonded[atom]
    ]
    if len(strange) > 1 and not graph.has_carbon_hydrogens:
        raise InputError(f"{evidence.label(strange[0])} has too few bonds. {ADD_HYDROGENS}")
    if evidence.deliberate:
        return
    if graph.has_carbon_hydrogens:
        # One carbon ion or carbene is the user's to want. A nitrene or a pair of ions is an amine's remains.
        signs = {states[atom].charge for atom in (*strange, *(strange and strange_ions(graph, structure)))}
        strange = [i for i in strange if {-1, 1} <= signs or (numbers[i], states[i].charge) == (7, 0)]
    elif 6 in numbers or (len(numbers) > 3 and 1 not in numbers):  # Nitric oxide and its like lack nothing.
        radicals = {atom for atom, state in enumerate(states) if state.unpaired}
        strange += sorted(radicals - graph.ions - evidence.unpaired.keys())
    if 1 not in numbers and terms.orders is None and graph.positions is None:
        strange += [
            i for (i, j), order in structure.orders.items() if order > 1 and max(numbers[i], numbers[j]) < 9
        ]
    if strange:
        raise InputError(
            f"{evidence.label(strange[0])} has too few bonds. {ADD_HYDROGENS} If none are, {CONFIRM}"
        )
    if terms.charge is not None and terms.orders is None and not terms.unpaired and not graph.ions:
        check_oxidation_state(graph, reading)


def _check_diradical(graph: EvidenceGraph, structure: LewisStructure) -> None:
    """Two radicals, such as nitroxides, can be paired off as a cation and an anion."""
    ions = {structure.states[atom].charge: atom for atom in strange_ions(graph, structure)}
    if {-1, 1} <= ions.keys():
        raise InputError(
            f"{graph.evidence.label(ions[-1])} and {graph.evidence.label(ions[1])} may be two ions or two "
            "radicals, or lack hydrogens. Give --multiplicity (multiplicity=), or the molecule's SMILES with "
            "--template (template=)."
        )


def _review(graph: EvidenceGraph, reading: Reading, multiplicity: int | None, notify: Notify) -> None:
    """Refuse the structure if the file leaves room for another, and say where it departs from the file."""
    evidence, terms, structure = graph.evidence, reading.terms, reading.structure
    if not evidence.all_hydrogens:
        if oxo := doubts.oxo_ligands(graph, structure):
            notify(f"{evidence.label(oxo[0])} has no hydrogens, and is taken as an oxo or nitrido ligand.")
        if not terms.open:
            _check_hydrogens(graph, reading)
    if multiplicity is None and not graph.ions:
        _check_diradical(graph, structure)
    if structure.hydrogens:
        doubts.check_geometry(graph, structure)
        check_tautomer(graph, reading)
        notify(HYDROGENS_ADDED)
    if evidence.all_charges and graph.orders and terms.orders is None and not graph.ions:
        notify(Note("the file's bond orders do not fit its atoms, and have been found anew.", "general"))
    if terms.charge is not None and evidence.formal_total and evidence.formal_total != structure.charge:
        notify(
            f"the file's formal charges add up to {evidence.formal_total:+}, but the total charge is "
            f"taken as {signed(structure.charge)}."
        )
    if terms.unpaired and multiplicity is None and not evidence.unpaired:
        notify(f"a total charge of {structure.charge:+} leaves an unpaired electron, so this is a radical.")
