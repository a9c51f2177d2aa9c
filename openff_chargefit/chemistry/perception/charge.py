"""The total charge of a file that declares none."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from openff_chargefit.chemistry.perception import doubts
from openff_chargefit.chemistry.perception.evidence import ADD_HYDROGENS, GIVE_CHARGE, GIVE_TEMPLATE, Notify
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.lengths import leaning
from openff_chargefit.chemistry.perception.lewis import LewisStructure, best_structure
from openff_chargefit.chemistry.perception.ordinary import strange_ions
from openff_chargefit.chemistry.perception.readings import Reading
from openff_chargefit.errors import InputError

_TIE = 4
"""Structures whose penalties differ by less are told apart by bond lengths alone."""
_UNDECIDED = (0.35, 0.65)
"""Bond lengths that lean so far from one structure to another suit neither, as a radical ion's do."""
_PLAINLY = 0.8
"""They must lean further to cast doubt on a structure that has fewer charges and no less aromaticity."""


def signed(charge: int) -> str:
    return f"{charge:+}" if charge else "0"


def with_total(graph: EvidenceGraph, reading: Reading, notify: Notify) -> LewisStructure:
    """The reading's structure, or one in another oxidation state. Refuses where the file leaves that open."""
    evidence, best = graph.evidence, reading.structure
    formal, partial = evidence.formal_total, evidence.partial_total
    expected = partial if formal is None else formal
    # The bond orders have decided the hydrogens, and partial charges were made without them.
    if best.hydrogens:
        return best
    # Programs that know no formal charges write partial charges that add up to 0. Another sum is meant.
    if best.charge != expected or (not expected and reading.terms.orders is None):
        best = _oxidation_state(graph, reading, expected)
    total = best.charge
    if total == expected:
        return best
    _check_ions(graph, best)
    if reading.terms.orders is None:
        doubts.check_geometry(graph, best, f"{GIVE_TEMPLATE}, or the total charge with --charge (charge=).")
    said = f"the file's {'partial' if formal is None else 'formal'} charges add up to {signed(expected or 0)}"
    if expected is not None and not _outranks_sum(graph, reading, best, expected):
        raise InputError(
            f"{said}, but its atoms and bonds suggest a total charge of {signed(total)}. "
            f"Check that all hydrogens are there. {GIVE_CHARGE}"
        )
    if expected is not None:
        notify(f"{said}, but its atoms and bonds have a total charge of {signed(total)}, which is taken.")
    elif total or reading.terms.orders is None or doubts.lost_aromaticity(graph, best):
        notify(
            f"no total charge is given, so it is taken as {signed(total)}, which fits the atoms and "
            "hydrogens. --charge (charge=) states it."
        )
    return best


def check_oxidation_state(graph: EvidenceGraph, reading: Reading) -> None:
    """A declared total can be met without two hydrogens: hydroquinone's other atoms make a quinone."""
    structure = reading.structure
    for rival in _rivals(graph, reading, [structure.charge - 2]):
        if len(atoms := _lacking_hydrogen(graph, structure, rival)) > 1:
            raise InputError(
                f"{graph.evidence.label(atoms[0])} has too few bonds for their lengths. {ADD_HYDROGENS}"
            )


def _outranks_sum(graph: EvidenceGraph, reading: Reading, structure: LewisStructure, expected: int) -> bool:
    """Whether the structure stands against a sum of charges that could be a radical's."""
    if not expected:
        if reading.terms.orders is not None or structure.charge % 2 == 0:
            return True
        # An ammonium ion has no room for another electron, but a pyridinium ion has.
        states = structure.states
        return not any(
            state.charge > 0 and state.valence > len(others) and all(states[i].charge >= 0 for i in others)
            for state, others in zip(states, graph.around, strict=True)
        )
    marks = graph.evidence.formal_charges
    if marks is None or not any(marks):
        return marks is not None and reading.terms.orders is not None
    return all(mark in (0, state.charge) for mark, state in zip(marks, structure.states, strict=True))


def _check_ions(graph: EvidenceGraph, structure: LewisStructure) -> None:
    label = graph.evidence.label
    if doubtful := doubts.doubtful_atoms(graph, structure):
        raise InputError(
            f"{label(doubtful[0])} has too few bonds: either hydrogens are missing, or this is an "
            f"ion or a radical. {GIVE_TEMPLATE} for the first. {GIVE_CHARGE}"
        )
    if strange := strange_ions(graph, structure):
        kind = "a cation" if structure.states[strange[0]].charge > 0 else "an anion"
        raise InputError(
            f"{label(strange[0])} would be {kind}, which such a group is not in water. It may as well be a "
            f"radical, or lack a hydrogen. {GIVE_CHARGE} {GIVE_TEMPLATE} if hydrogens are missing."
        )
    if structure.charge < 0 and (atom := doubts.hydroxyl_without_hydrogen(graph)) is not None:
        raise InputError(
            f"{label(atom)} is bonded as a hydroxyl group's oxygen is. {ADD_HYDROGENS} "
            "If this is an anion, give --charge (charge=)."
        )


def _rivals(graph: EvidenceGraph, reading: Reading, totals: Iterable[int]) -> Iterator[LewisStructure]:
    for total in totals:
        with suppress(InputError):
            yield best_structure(graph, replace(reading.terms, charge=total))


def _is_ordinary(graph: EvidenceGraph, structure: LewisStructure) -> bool:
    return not doubts.doubtful_atoms(graph, structure) and not strange_ions(graph, structure)


def _oxidation_state(graph: EvidenceGraph, reading: Reading, expected: int | None) -> LewisStructure:
    """Two electrons more or fewer may fit the same atoms, as in a dye. Refuses unless something decides."""
    best = reading.structure
    if expected and (expected - best.charge) % 2 == 0:
        for rival in _rivals(graph, reading, [expected]):
            plausible = not doubts.doubtful_atoms(graph, rival) and not doubts.against_geometry(graph, rival)
            if plausible or rival.penalty < best.penalty + _TIE:
                return rival
    if not graph.has_carbon_hydrogens and doubts.doubtful_atoms(graph, best):
        return best  # which is refused for its missing hydrogens
    chosen = best
    for rival in _rivals(graph, reading, (best.charge - 2, best.charge + 2)):
        tied = rival.penalty < best.penalty + _TIE
        if reading.terms.orders is not None and not tied:  # A file's bond orders outrank its lengths.
            continue
        verdict = _is_better(graph, chosen, rival, tied=tied)
        if verdict is None:
            raise InputError(
                f"the atoms fit a total charge of {signed(chosen.charge)} as well as {signed(rival.charge)}. "
                f"{GIVE_CHARGE} {GIVE_TEMPLATE} if hydrogens are missing."
            )
        chosen = rival if verdict else chosen
    return chosen


def _is_better(
    graph: EvidenceGraph, structure: LewisStructure, rival: LewisStructure, *, tied: bool
) -> bool | None:
    """`None` if the file does not tell."""
    if tied and rival.charge == -structure.charge:  # Between the two lies a neutral radical.
        return None
    if not _is_ordinary(graph, rival):
        return None if _lacking_hydrogen(graph, structure, rival) else False
    if tied and not _is_ordinary(graph, structure):
        return True
    lean = leaning(graph, structure, rival)
    if not tied and len(doubts.aromatic_atoms(graph, rival)) <= len(doubts.aromatic_atoms(graph, structure)):
        return None if (lean or 0) > _PLAINLY else False
    return None if lean is None or _UNDECIDED[0] < lean < _UNDECIDED[1] else lean > 0.5


def _lacking_hydrogen(graph: EvidenceGraph, structure: LewisStructure, rival: LewisStructure) -> list[int]:
    """The atoms that are strange anions only in `rival`, if the bond lengths are plainly the rival's."""
    if rival.charge > structure.charge or doubts.doubtful_atoms(graph, rival):
        return []
    anions = [i for i in strange_ions(graph, rival) if rival.states[i].charge < structure.states[i].charge]
    # Crude coordinates often have the bonds of a nitro group or an azole too long.
    anions = sorted(set(anions) - doubts.aromatic_atoms(graph, structure)) if anions else []
    anions = [i for i in anions if not any(structure.states[other].charge for other in graph.around[i])]
    return anions if anions and (leaning(graph, structure, rival) or 0) > _UNDECIDED[1] else []
