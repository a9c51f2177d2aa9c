"""The total charge of a file that declares none."""

from dataclasses import replace

from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.evidence import ADD_HYDROGENS, GIVE_CHARGE, GIVE_TEMPLATE, Notify
from openff_chargefit.chemistry.perception.graph import Graph
from openff_chargefit.chemistry.perception.lewis import Structure, best_structure
from openff_chargefit.chemistry.perception.readings import Reading
from openff_chargefit.errors import InputError

_TIE = 4
"""Structures whose penalties differ by less are told apart by bond lengths alone."""


def signed(charge: int) -> str:
    return f"{charge:+}" if charge else "0"


def with_total(graph: Graph, reading: Reading, notify: Notify) -> Structure:
    """The reading's structure, or one in another oxidation state. Warns unless the file confirms it."""
    evidence, best = graph.evidence, reading.structure
    formal, partial = evidence.formal_total, evidence.partial_total
    expected = partial if formal is None else formal
    # The warning about added hydrogens covers the charge, and partial charges were made without them.
    if best.hydrogens:
        return best
    if best.charge != expected:
        best = _without_rival(graph, reading, expected)
    total = best.charge
    if total == expected:
        return best
    if doubtful := doubts.doubtful_atoms(graph, best):
        raise InputError(
            f"{evidence.label(doubtful[0])} has too few bonds: either hydrogens are missing, or this is an "
            f"ion or a radical. {GIVE_TEMPLATE} for the first. {GIVE_CHARGE}"
        )
    if total < 0 and 1 not in graph.numbers and not evidence.all_hydrogens:
        marks = evidence.formal_charges
        for atom, state in enumerate(best.states):
            if graph.numbers[atom] == 7 and state.charge < 0 and not (marks and marks[atom]):
                raise InputError(
                    f"{evidence.label(atom)} would be an anion. {ADD_HYDROGENS} If it is one, give --charge."
                )
    confirm = "Give it with --charge (charge=) to confirm or change that."
    if 1 not in graph.numbers and len(graph.numbers) > 1 and not evidence.all_hydrogens:
        confirm += f" The file has no hydrogens. {GIVE_TEMPLATE} if there should be some."
    if expected is not None:
        notify(
            f"the file's {'partial' if formal is None else 'formal'} charges add up to {signed(expected)}, "
            f"but its atoms and bonds suggest a total charge of {signed(total)}, which is taken. {confirm}"
        )
    elif total or reading.terms.orders is None or doubts.lost_aromaticity(graph, best):
        notify(
            f"no total charge is given, so it is taken as {signed(total)}, which fits the atoms and "
            f"hydrogens. {confirm}"
        )
    return best


def _without_rival(graph: Graph, reading: Reading, expected: int | None) -> Structure:
    """Refuse to choose between two oxidation states, such as a dye's, unless one is `expected`."""
    best = reading.structure
    totals = [total for total in (best.charge - 2, best.charge + 2) if abs(total) <= abs(best.charge)]
    if expected is not None and (expected - best.charge) % 2 == 0:
        totals = [expected, *(total for total in totals if total != expected)]
    for total in totals:
        try:
            rival = best_structure(graph, replace(reading.terms, charge=total))
        except InputError:
            continue
        tied = rival.penalty < best.penalty + _TIE
        # Programs that know no formal charges write partial charges that add up to 0. Another sum is meant.
        plausible = (
            total and not doubts.doubtful_atoms(graph, rival) and not doubts.against_geometry(graph, rival)
        )
        if total == expected and (tied or plausible):
            return rival
        if tied and not graph.has_carbon_hydrogens and doubts.doubtful_atoms(graph, best):
            break  # which is refused for its missing hydrogens
        if tied:
            raise InputError(
                f"the atoms fit a total charge of {best.charge:+} as well as {total:+}. "
                f"Check that all hydrogens are there. {GIVE_CHARGE}"
            )
    return best
