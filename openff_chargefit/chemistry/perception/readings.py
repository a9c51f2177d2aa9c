"""Ways to read a file's atoms, from the most literal to the least, and the choice among them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from openff_chargefit.chemistry.connectivity import Bond, pair
from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.evidence import AROMATIC, GIVE_TEMPLATE
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lewis import IONS, LewisStructure, Requirements, best_structure
from openff_chargefit.errors import InputError

_NEUTRAL_VALENCE = {6: 4, 7: 3, 8: 2, 15: 5, 16: 6}


@dataclass(frozen=True)
class Reading:
    terms: Requirements
    structure: LewisStructure


def best_reading(graph: EvidenceGraph, charge: int | None, multiplicity: int | None) -> Reading:
    """The first that leaves no doubt, or else the one that leaves least."""
    found: list[tuple[int, int, Reading]] = []
    error = misplaced = None
    for terms in _terms(graph, charge, multiplicity):
        try:
            structure = _aromatic(graph, terms, best_structure(graph, terms))
            if not graph.evidence.all_hydrogens:
                doubts.check_shapes(graph, structure)
        except InputError as refusal:
            error = refusal
            continue
        if charge not in (None, structure.charge):
            misplaced = InputError(
                f"hydrogens are missing, and nothing says where they go for a total charge of {charge:+}. "
                f"{GIVE_TEMPLATE}."
            )
            continue
        faults = len(doubts.doubtful_atoms(graph, structure)) + doubts.against_types(graph, structure)
        faults += _lacks_polar_hydrogens(graph, terms, structure)
        if structure.hydrogens and graph.has_carbon_hydrogens:  # poor bond orders would look the same
            faults += bool(doubts.against_geometry(graph, structure))
        if not faults:
            return Reading(terms, structure)
        found.append((faults, len(found), Reading(terms, structure)))
    if misplaced or not found:
        raise misplaced or error or InputError(f"no Lewis structure fits these atoms. {GIVE_TEMPLATE}.")
    return min(found)[2]


def unknown_metals(graph: EvidenceGraph) -> list[int]:
    """Those whose charge neither their element nor the file tells."""
    marks = graph.evidence.formal_charges
    return [i for i in sorted(graph.ions) if graph.numbers[i] not in IONS and not (marks and marks[i])]


def _terms(graph: EvidenceGraph, charge: int | None, multiplicity: int | None) -> Iterator[Requirements]:
    """Bond orders are given up last, and hydrogens are added only if the atoms cannot do without."""
    evidence, lacking = graph.evidence, _lacking(graph)
    groups = _groups(graph)
    for literal in (True, False) if evidence.orders is not None else (False,):
        # Without a geometry to contradict them, multiple bonds could stand in for any missing hydrogens.
        if not lacking or (len(_short_carbons(graph)) < 2 if literal else graph.excess):
            kept = graph.orders.keys() - {bond for bonds in groups.values() for bond in bonds}
            for marks in _marks(graph, groups, zeros=evidence.all_charges):
                whole = marks and evidence.all_charges and evidence.all_hydrogens
                total = evidence.formal_total if charge is None and whole else charge
                unpaired = _unpaired(graph, total, multiplicity)
                if not (lacking and unpaired and multiplicity is None and not evidence.unpaired):
                    yield Requirements(total, unpaired, kept if literal else None, marks)
        if lacking and (literal or evidence.neighbours):
            ionic = {
                bond for centre, bonds in groups.items() if _is_ionic(graph, centre, bonds) for bond in bonds
            }
            oxides = {i for bond in ionic for i in bond if i not in groups and graph.numbers[i] != 7}
            # A total other than 0 does not say which atom has lost or gained a proton.
            total, unpaired = 0 if charge == 0 else None, _unpaired(graph, None, multiplicity)
            for marks in _marks(graph, groups, zeros=evidence.formal_charges is not None):
                if len(marks) == len(graph.numbers):
                    yield Requirements(
                        total, unpaired, graph.orders.keys() if literal else None, marks, lacking
                    )
                else:
                    kept = graph.orders.keys() - ionic
                    yield Requirements(total, unpaired, kept if literal else None, marks, lacking - oxides)


def _marks(graph: EvidenceGraph, groups: dict[int, list[Bond]], *, zeros: bool) -> Iterator[dict[int, int]]:
    """The formal charges to keep: all, then those that are not 0, then none."""
    every = dict(enumerate(graph.evidence.formal_charges or ()))
    for centre, bonds in groups.items():
        # X-TOOL puts a group's charge on its centre, and makes all its bonds double.
        if every.get(centre) and graph.numbers[centre] != 7 and all(graph.orders.get(b) == 2 for b in bonds):
            for atom in {atom for bond in bonds for atom in bond}:
                every.pop(atom, None)
    charged = {atom: mark for atom, mark in every.items() if mark}
    if zeros and every != charged:
        yield every
    if charged:
        yield charged
    yield {}


def _unpaired(graph: EvidenceGraph, charge: int | None, multiplicity: int | None) -> int:
    if multiplicity is not None:
        return multiplicity - 1
    marked = sum(graph.evidence.unpaired.values())
    if charge is None or (sum(graph.numbers) - charge - marked) % 2 == 0:
        return marked
    return (sum(graph.numbers) - charge) % 2


def _groups(graph: EvidenceGraph) -> dict[int, list[Bond]]:
    """The bonds of carboxylates, nitro groups and the like, by centre. Each program writes them its way."""
    groups, numbers = {}, graph.numbers
    for atom, others in enumerate(graph.around):
        ends = [other for other in others if numbers[other] in (8, 16) and len(graph.around[other]) == 1]
        if numbers[atom] == 6 and len(ends) < 2 and _valence(graph, atom) >= 5:  # an amidinium ion
            ends = [other for other in others if numbers[other] == 7]
        if len(ends) > 1 or (ends and numbers[atom] == 7 and len(others) == 3):
            groups[atom] = [pair(atom, end) for end in ends]
    return groups


def _is_ionic(graph: EvidenceGraph, centre: int, bonds: list[Bond]) -> bool:
    """Whether a group's bonds are written as only those of a charged one are."""
    delocalised = any(graph.orders[bond] == AROMATIC for bond in bonds)
    return delocalised or _valence(graph, centre) > _NEUTRAL_VALENCE.get(graph.numbers[centre], 7)


def _valence(graph: EvidenceGraph, atom: int) -> float:
    return sum(graph.orders.get(pair(atom, other), 1) for other in graph.bonded[atom])


def _short_carbons(graph: EvidenceGraph) -> list[int]:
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


def _is_isocyanide(graph: EvidenceGraph, atom: int) -> bool:
    """Or carbon monoxide."""
    return any(
        graph.orders.get(pair(atom, other)) == 3
        and _valence(graph, other) > _NEUTRAL_VALENCE.get(graph.numbers[other], 7)
        for other in graph.around[atom]
    )


def _lacking(graph: EvidenceGraph) -> set[int]:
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
    # A lone halogen is its ion far more often than its acid.
    return {atom for atom in heavy if graph.around[atom] or numbers[atom] not in (9, 17, 35, 53)}


def _lacks_polar_hydrogens(graph: EvidenceGraph, terms: Requirements, structure: LewisStructure) -> bool:
    """Whether a file without any hydrogens was read with a total charge that it does not speak of."""
    evidence = graph.evidence
    if 1 in graph.numbers or terms.open or terms.charge is not None or evidence.all_hydrogens:
        return False
    if evidence.formal_total:
        return structure.charge != evidence.formal_total
    return structure.charge not in (0, evidence.partial_total)


def _aromatic(graph: EvidenceGraph, terms: Requirements, structure: LewisStructure) -> LewisStructure:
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
