"""Ways to read a file's atoms, from the most literal to the least, and the choice among them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from openff_chargefit.chemistry.connectivity import Bond
from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.evidence import AROMATIC
from openff_chargefit.chemistry.perception.graph import Graph, pair
from openff_chargefit.chemistry.perception.lewis import IONS, Structure, Terms, best_structure
from openff_chargefit.errors import InputError

_MOST_VALENCE = {6: 4, 7: 4, 15: 5, 16: 6}


@dataclass(frozen=True)
class Reading:
    terms: Terms
    structure: Structure


def best_reading(graph: Graph, charge: int | None, multiplicity: int | None) -> Reading:
    """The first that leaves no doubt, or else the one that leaves least."""
    found: list[tuple[int, int, Reading]] = []
    error = None
    for terms in _terms(graph, charge, multiplicity):
        try:
            structure = _aromatic(graph, terms, best_structure(graph, terms))
            if not graph.evidence.all_hydrogens:
                doubts.check_shapes(graph, structure)
        except InputError as refusal:
            error = refusal
            continue
        faults = len(doubts.doubtful_atoms(graph, structure)) + doubts.against_types(graph, structure)
        faults += _lacks_polar_hydrogens(graph, terms, structure)
        if not faults:
            return Reading(terms, structure)
        found.append((faults, len(found), Reading(terms, structure)))
    if not found:
        raise error or InputError("no Lewis structure fits these atoms.")
    return min(found)[2]


def unknown_metals(graph: Graph) -> list[int]:
    """Those whose charge neither their element nor the file tells."""
    marks = graph.evidence.formal_charges
    return [i for i in sorted(graph.ions) if graph.numbers[i] not in IONS and not (marks and marks[i])]


def _terms(graph: Graph, charge: int | None, multiplicity: int | None) -> Iterator[Terms]:
    evidence = graph.evidence
    marks = {i: mark for i, mark in enumerate(evidence.formal_charges or ()) if mark or evidence.all_charges}
    groups = _oxo_groups(graph)
    lacking = _lacking(graph, groups)
    loose = {
        bond
        for bonds in groups.values()
        for bond in bonds
        if lacking.isdisjoint(bond) or _ends_closed(bond, graph, lacking)
    }
    for keep_orders in (True, False) if graph.orders else (False,):
        for open_atoms in (set[int](), lacking) if lacking else (lacking,):
            # Without a geometry to contradict them, triple bonds could stand in for any missing hydrogens.
            if not keep_orders and lacking and not (evidence.neighbours if open_atoms else graph.excess):
                continue
            if (
                not open_atoms
                and lacking
                and keep_orders
                and (multiplicity or 1) == 1
                and _short_carbons(graph)
            ):
                continue
            free = loose if open_atoms else {bond for bonds in groups.values() for bond in bonds}
            kept = graph.orders.keys() - free if keep_orders else ()
            for charges in (marks, {}) if marks else (marks,):
                total = charge
                if (
                    total is None
                    and evidence.all_charges
                    and charges
                    and not open_atoms
                    and evidence.all_hydrogens
                ):
                    total = evidence.formal_total
                unpaired = _unpaired(graph, None if open_atoms else total, multiplicity)
                yield Terms(total, unpaired, kept, charges, open_atoms)


def _ends_closed(bond: Bond, graph: Graph, lacking: set[int]) -> bool:
    return all(atom not in lacking for atom in bond if len(graph.around[atom]) == 1)


def _unpaired(graph: Graph, charge: int | None, multiplicity: int | None) -> int:
    if multiplicity is not None:
        return multiplicity - 1
    marked = sum(graph.evidence.unpaired.values())
    if charge is None or (sum(graph.numbers) - charge - marked) % 2 == 0:
        return marked
    return (sum(graph.numbers) - charge) % 2


def _oxo_groups(graph: Graph) -> dict[int, list[Bond]]:
    """The bonds of carboxylates, nitro groups and the like, by centre. Each program writes them its way."""
    groups = {}
    for atom, others in enumerate(graph.around):
        ends = [
            other for other in others if graph.numbers[other] in (8, 16) and len(graph.around[other]) == 1
        ]
        if len(ends) > 1 or (ends and graph.numbers[atom] == 7 and len(others) == 3):
            groups[atom] = [pair(atom, end) for end in ends]
    return groups


def _valence(graph: Graph, atom: int) -> float:
    return sum(graph.orders.get(pair(atom, other), 1) for other in graph.bonded[atom])


def _short_carbons(graph: Graph) -> list[int]:
    """The carbons whose stated bonds, charge and type leave room for another hydrogen."""
    evidence = graph.evidence
    marks = evidence.formal_charges or [0] * len(graph.numbers)
    return [
        atom
        for atom, number in enumerate(graph.numbers)
        if number == 6
        and _valence(graph, atom) + abs(marks[atom]) + evidence.unpaired.get(atom, 0) <= 3
        and len(graph.bonded[atom]) < evidence.neighbours.get(atom, 4)
        and not _is_isocyanide(graph, atom)
    ]


def _is_isocyanide(graph: Graph, atom: int) -> bool:
    return any(
        graph.orders.get(pair(atom, other)) == 3 and graph.numbers[other] != 6 and _valence(graph, other) > 3
        for other in graph.around[atom]
    )


def _lacking(graph: Graph, groups: dict[int, list[Bond]]) -> set[int]:
    """The atoms that may be given hydrogens. Only stated bond orders can tell how many."""
    evidence, numbers = graph.evidence, graph.numbers
    if (
        evidence.all_hydrogens
        or evidence.orders is None
        or any(b not in graph.orders for b in graph.covalent)
    ):
        return set()
    heavy = {atom for atom, number in enumerate(numbers) if number != 1 and atom not in graph.ions}
    if 1 in numbers:
        short = _short_carbons(graph)
        if not graph.has_carbon_hydrogens:  # as docking programs leave it
            return {atom for atom in heavy if numbers[atom] == 6} if short else set()
        # A drawing shows a few. Force-field types come with bond orders that are too poor to tell.
        if len(short) < 2 or not (evidence.neighbours or evidence.all_charges):
            return set()
    for centre, bonds in groups.items():
        delocalised = any(graph.orders[bond] == AROMATIC for bond in bonds)
        if (
            delocalised
            or numbers[centre] == 7
            or _valence(graph, centre) > _MOST_VALENCE.get(numbers[centre], 7)
        ):
            heavy -= {atom for bond in bonds for atom in bond if atom != centre}
    # A lone halogen is its ion far more often than its acid.
    return {atom for atom in heavy if graph.around[atom] or numbers[atom] not in (9, 17, 35, 53)}


def _lacks_polar_hydrogens(graph: Graph, terms: Terms, structure: Structure) -> bool:
    """Whether a file without any hydrogens was read as an anion that nothing in it speaks of."""
    evidence = graph.evidence
    if 1 in graph.numbers or terms.open or terms.charge is not None or evidence.all_hydrogens:
        return False
    anions = any(state.charge < 0 for state in structure.states)
    return (
        anions
        and structure.charge < 0
        and structure.charge not in (evidence.formal_total, evidence.partial_total)
    )


def _aromatic(graph: Graph, terms: Terms, structure: Structure) -> Structure:
    """The fewest hydrogens may make a quinoid of rings that the file calls aromatic. Two more mend it."""
    if not terms.open or not any(graph.numbers[atom] == 7 for atom in terms.open):
        return structure
    if lost := doubts.lost_aromaticity(graph, structure):
        with suppress(InputError):
            more = replace(terms, charge=structure.charge, hydrogens=structure.hydrogens + 2)
            other = best_structure(graph, more)
            if doubts.lost_aromaticity(graph, other) < lost and other.penalty < structure.penalty + 10:
                return other
    return structure
