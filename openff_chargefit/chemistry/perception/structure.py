"""The Lewis structure of a file that leaves something open, and what its user has to be told."""

from dataclasses import replace

from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.charge import signed, with_total
from openff_chargefit.chemistry.perception.evidence import (
    ADD_HYDROGENS,
    GIVE_CHARGE,
    GIVE_TEMPLATE,
    HYDROGENS_ADDED,
    Notify,
)
from openff_chargefit.chemistry.perception.graph import Graph
from openff_chargefit.chemistry.perception.lewis import IONS, State, Structure
from openff_chargefit.chemistry.perception.readings import Reading, best_reading, unknown_metals
from openff_chargefit.errors import InputError


def structure_of(graph: Graph, charge: int | None, multiplicity: int | None, notify: Notify) -> Structure:
    evidence = graph.evidence
    if charge is None and (metals := unknown_metals(graph)):
        charge = evidence.formal_total if evidence.all_charges else evidence.partial_total
        if charge is None:
            raise InputError(f"the charge of {evidence.label(metals[0])} is unknown. {GIVE_CHARGE}")
        if not charge and not evidence.all_charges:
            notify(f"the total charge is taken as 0, the sum of the file's partial charges. {GIVE_CHARGE}")
    if len(graph.numbers) == 1 and (atom := _lone_atom(graph, charge, multiplicity)):
        if evidence.multiplicity in (1, 2) and graph.numbers[0] in (6, 7, 8, 15, 16):
            notify(f"{evidence.label(0)} is a bare atom. {GIVE_TEMPLATE} if it lacks hydrogens.")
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
    _review(graph, replace(reading, structure=structure), multiplicity, notify)
    return structure


def _lone_atom(graph: Graph, charge: int | None, multiplicity: int | None) -> Structure | None:
    """A single atom needs no Lewis structure if its state is known, and it cannot be a water's oxygen."""
    number = graph.numbers[0]
    if charge is None or not (
        multiplicity or graph.evidence.all_hydrogens or (graph.ions and number not in IONS)
    ):
        return None
    unpaired = (number - charge) % 2 if multiplicity is None else multiplicity - 1
    return Structure([State(0, charge, unpaired, 0)], {}) if (number - charge - unpaired) % 2 == 0 else None


def _hydrogen_doubt(graph: Graph, reading: Reading) -> str | None:
    """A total charge can be met without the hydrogens that were meant, by carbenes or multiple bonds."""
    evidence, structure = graph.evidence, reading.structure
    if graph.has_carbon_hydrogens or reading.terms.open:
        return None
    doubtful = doubts.doubtful_atoms(graph, structure)
    strange = [
        atom for atom in doubtful if graph.numbers[atom] < 9 and graph.around[atom] == graph.bonded[atom]
    ]
    if len(strange) > 1:
        raise InputError(f"{evidence.label(strange[0])} has too few bonds. {ADD_HYDROGENS}")
    if strange:
        return f"{evidence.label(strange[0])} has too few bonds. {GIVE_TEMPLATE} if it lacks hydrogens."
    # Converters write the total charge of a molecule, whether or not they write its hydrogens.
    unsaturated = reading.terms.unpaired or any(order > 1 for order in structure.orders.values())
    if (
        evidence.charge is not None
        and 1 not in graph.numbers
        and reading.terms.orders is None
        and unsaturated
    ):
        return f"the file has no hydrogens. {GIVE_TEMPLATE} if there should be some."
    return None


def _review(graph: Graph, reading: Reading, multiplicity: int | None, notify: Notify) -> None:
    """Say where the structure departs from the file, and refuse it if hydrogens are plainly missing."""
    evidence, terms, structure = graph.evidence, reading.terms, reading.structure
    if not evidence.all_hydrogens:
        for doubt in filter(
            None, (doubts.bare_atom_doubt(graph, structure), _hydrogen_doubt(graph, reading))
        ):
            notify(doubt)
    if structure.hydrogens:
        notify(HYDROGENS_ADDED)
    # With all hydrogens there, bond orders that fit them need no support from the geometry.
    guessed = structure.hydrogens or (terms.orders is None and terms.charge is None)
    if guessed and (fault := doubts.against_geometry(graph, structure)):
        notify(doubts.geometry_warning(fault))
    if evidence.all_charges and graph.orders and terms.orders is None and not graph.ions:
        notify("the file's bond orders do not fit its atoms, and have been found anew. Check the structure.")
    if terms.charge is not None and evidence.formal_total and evidence.formal_total != structure.charge:
        notify(
            f"the file's formal charges add up to {evidence.formal_total:+}, but the total charge is "
            f"taken as {signed(structure.charge)}."
        )
    if terms.unpaired and multiplicity is None and not evidence.unpaired:
        notify(f"a total charge of {structure.charge:+} leaves an unpaired electron; a doublet is assumed.")
