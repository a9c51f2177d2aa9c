"""The best Lewis structure of a graph: bond orders, formal charges and missing hydrogens.

RDKit's `DetermineBondOrders` tries combinations of valences, which takes exponential time, needs the total
charge and knows no radicals. Here each atom takes one of its valence states and each bond an order, at the
least total penalty (the idea of Wang and others, J. Mol. Graph. Model. 25, 247, 2006), as an integer program.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import Bond, pair
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.perception.evidence import ADD_HYDROGENS, AROMATIC, GIVE_TEMPLATE
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.errors import InputError, LimitError

IONS = {3: 1, 11: 1, 19: 1, 37: 1, 55: 1, 4: 2, 12: 2, 20: 2, 38: 2, 56: 2, 30: 2, 48: 2, 13: 3}
"""Metals that have one oxidation state."""
DOUBTFUL = 40
"""A state with this penalty is more likely to mean missing hydrogens or a wrong charge than to be real."""

_TABLE = Chem.GetPeriodicTable()
_SECONDS = 30
# Penalties for a formal charge of -1 and +1, by valence electrons. Only their order matters much:
# onium and oxide ions come first, carbon ions last.
_ION_PENALTY = {1: (50, 70), 3: (10, 50), 4: (40, 40.2), 5: (10.3, 10), 6: (10, 20), 7: (5, 30), 8: (90, 40)}
_CHANGED_ORDER = 3
"""More than a bond's length counts for, and less than a charge."""
_AGAINST_TYPE = 12
"""For each neighbour more or fewer than an atom's type stands for. It outweighs an onium ion."""


class State(NamedTuple):
    valence: int
    charge: int
    unpaired: int
    penalty: float
    hydrogens: int = 0
    """To be added."""


class LewisStructure(NamedTuple):
    states: list[State]
    orders: dict[Bond, int]
    """Of the covalent bonds."""
    penalty: float = 0.0

    @property
    def charge(self) -> int:
        return sum(state.charge for state in self.states)

    @property
    def hydrogens(self) -> int:
        return sum(state.hydrogens for state in self.states)


@dataclass(frozen=True)
class Requirements:
    """What a structure has to keep."""

    charge: int | None = None
    unpaired: int = 0
    orders: Collection[Bond] | None = None
    """The bonds that keep their stated order, or `None` if orders are not trusted. Others only prefer it."""
    charges: Mapping[int, int] = field(default_factory=dict)
    open: Collection[int] = ()
    """The atoms that may lack hydrogens."""
    hydrogens: int | None = None
    """How many are to be added in all."""


@cache
def _metal_states(number: int, most_unpaired: int, charges: range) -> tuple[State, ...]:
    usual = IONS.get(number)
    # The spin of a metal whose complex has no stated charge is settled later.
    return tuple(
        State(0, charge, unpaired, 20 * abs(charge - usual) if usual else abs(charge - 2))
        for charge in charges
        for unpaired in range(min(most_unpaired, 1 if usual else 7) + 1)
        if (number - charge - unpaired) % 2 == 0 or (len(charges) == 1 and not most_unpaired)
    )


@cache
def _states(number: int, neighbours: int, most_unpaired: int) -> tuple[State, ...]:
    """The ways in which an atom with so many covalent neighbours can be bonded."""
    outer = 8 if number == 2 else _TABLE.GetNOuterElecs(number)
    states = []
    for charge, penalty in zip((0, -1, 1), (0, *_ION_PENALTY[outer]), strict=True):
        electrons = outer - charge
        usual = min(electrons, (2 if number == 1 else 8) - electrons)
        states.append(State(usual, charge, 0, penalty))
        if number > 10:
            for valence in range(usual + 2, min(electrons, 7) + 1, 2):
                # A phosphate's charge belongs on oxygen, but that of PF6- has nowhere else to go.
                if charge >= 0 or valence == neighbours:
                    extra = 3 * (valence - usual) + 20 * (charge < 0)
                    states.append(State(valence, charge, 0, penalty + extra))
        states.append(State(usual - 1, charge, 1, penalty + (22 if outer == 4 else 20)))
        if charge == 0:  # carbenes, nitrenes and bare atoms
            states += [State(usual - 2, 0, 0, 60), State(usual - 2, 0, 2, 60), State(usual - 3, 0, 3, 90)]
    if outer == 6:
        states.append(State(0, -2, 0, DOUBTFUL))
    if outer == 4 and number > 10:  # as in hexafluorosilicate
        states += [State(6, -2, 0, DOUBTFUL)] * (neighbours == 6)
    return tuple(
        state
        for state in states
        if neighbours <= state.valence <= 3 * neighbours and state.unpaired <= most_unpaired
    )


def _options(graph: EvidenceGraph, terms: Requirements, atom: int) -> list[State]:
    number, others, marked = graph.numbers[atom], graph.around[atom], terms.charges.get(atom)
    if is_metal(number) and not others:
        usual = IONS.get(number)
        low, high = (-1, usual or 7) if terms.charge is not None else (usual or 0,) * 2
        low, high = (low, high) if marked is None else (marked, marked)
        return list(_metal_states(number, terms.unpaired, range(low, high + 1)))
    states = list(_states(number, len(others), terms.unpaired))
    if atom in terms.open:
        states = _with_hydrogens(graph, terms, atom)
    if number in (34, 52) and len(others) == 6 and all(graph.numbers[i] in (17, 35, 53) for i in others):
        states = [State(6, -2, 0, 0)]  # Only the fluorides exist as neutral molecules.
    if number == 7:
        # Only a straight nitrogen has two double bonds: otherwise tetrazolate would pass for a cation.
        aromatic = any(graph.orders.get(pair(atom, other)) == AROMATIC for other in others)
        if len(others) == 2 and (aromatic or (marked != 1 and graph.is_bent(atom))):
            states = [state for state in states if state.valence < 4 or state.hydrogens]
        # Without this, a nitro group would be no better than N(O-)2.
        if sum(graph.numbers[other] == 8 and len(graph.around[other]) == 1 for other in others) > 1:
            states = [s._replace(penalty=s.penalty + 10 * (s.charge < 1)) for s in states]
    if marked is not None:
        states = [state for state in states if state.charge == marked]
    elif number > 10 and len(others) in (2, 4) and graph.positions is not None and atom not in terms.open:
        # Two bonds in line show the further lone pair of an anion: ICl2- is straight, and ICl2+ bent.
        arms = graph.arms(atom)
        unlikely = 1 if (arms @ arms.T).min() < np.cos(np.radians(155)) else -1
        shape = (unlikely, len(others))
        states = [s._replace(penalty=s.penalty + 8 * ((s.charge, s.valence) == shape)) for s in states]
    if terms.charges and (unpaired := graph.evidence.unpaired.get(atom)):
        states = [state for state in states if state.unpaired == unpaired] or states
    return states


def _with_hydrogens(graph: EvidenceGraph, terms: Requirements, atom: int) -> list[State]:
    number, others = graph.numbers[atom], graph.around[atom]
    aromatic = any(graph.orders.get(pair(atom, other)) == AROMATIC for other in others)
    wanted = graph.evidence.neighbours.get(atom)
    each = 0.0 if number == 6 else _ring_hydrogen_penalty(graph, atom) if aromatic and number == 7 else 1.0
    most = (3 if number in (8, 16, 34) else 4) - aromatic
    return [
        state._replace(
            hydrogens=added,
            penalty=state.penalty
            + each * added
            + (0 if wanted is None else _AGAINST_TYPE * abs(len(others) + added - wanted)),
        )
        for added in range(max(most - len(others), 0) + 1)
        for state in _states(number, len(others) + added, terms.unpaired)
    ]


def _ring_hydrogen_penalty(graph: EvidenceGraph, atom: int) -> float:
    """Chooses among tautomers: lactams and azoles before others, and the wider ring angle."""
    around, numbers = graph.around, graph.numbers
    if len(around[atom]) != 2:
        return 1.0
    first, second = (set(around[other]) - {atom} for other in around[atom])
    azole = any(second.intersection(around[other]) for other in first)
    marks = graph.evidence.formal_charges
    lactam = any(
        numbers[other] in (8, 16) and len(around[other]) == 1 and not (marks and marks[other])
        for other in first | second
    )
    penalty = 1.0 if lactam else 1.5 if azole else 2.5
    if graph.is_bent(atom):
        angle = np.degrees(np.arccos(np.dot(*graph.arms(atom))))
        penalty += 0.1 * float(np.clip((107 if azole else 120) - angle, -8, 8))
    return penalty


def _steps(graph: EvidenceGraph, terms: Requirements, bond: Bond) -> list[tuple[float, int]]:
    """For making a bond double and then triple, if it may be: the cost, and 1 if it has to be."""
    stated, excess = graph.orders.get(bond), graph.excess.get(bond)
    if bond in (terms.orders or ()) and stated is not None and stated != AROMATIC:
        return [(0.0, 1)] * int(stated - 1)
    # Between C, N and O, a bond as long as a single one is single: that is how missing hydrogens show.
    light = max(graph.numbers[atom] for atom in bond) <= 8
    if excess is not None and excess >= 0.03 and light and (stated or 1) == 1:
        return []
    # Among equally good structures, the shortest bonds become the multiple ones. A double bond is about
    # 0.2 Å shorter than a single one and a triple bond 0.33 Å, so the lengths between favour neither.
    costs = (
        [0.0, 1.0] if excess is None else [15 * (at + min(max(excess, -0.35), 0.05)) for at in (0.1, 0.27)]
    )
    if stated == AROMATIC:
        return [(costs[0], 0)]
    if stated is not None:
        costs = [cost + _CHANGED_ORDER * (1 if order > stated else -1) for order, cost in enumerate(costs, 2)]
    too_long = excess is not None and excess > -0.1 and light and stated != 3
    return [(cost, 0) for cost in costs[: 1 if too_long else 2]]


def best_structure(graph: EvidenceGraph, terms: Requirements) -> LewisStructure:
    """Raises `InputError` if there is none."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    count = len(graph.numbers)
    options = [_options(graph, terms, atom) for atom in range(count)]
    for atom in (atom for atom in range(count) if not options[atom]):
        bonds = len(graph.around[atom])
        advice = ADD_HYDROGENS if bonds < 2 else "Check the file's bonds and coordinates."
        raise InputError(f"{graph.evidence.label(atom)} cannot have {bonds} bonds. {advice}")
    choices = [(atom, state) for atom, states in enumerate(options) for state in states]
    steps = [(bond, *step) for bond in graph.covalent for step in _steps(graph, terms, bond)]
    # Rows: one state an atom; its valence is met; total charge; unpaired electrons; added hydrogens.
    entries = []
    for column, (atom, state) in enumerate(choices):
        entries += [
            (atom, column, 1),
            (count + atom, column, len(graph.around[atom]) + state.hydrogens - state.valence),
            (2 * count, column, 0 if terms.charge is None else state.charge),
            (2 * count + 1, column, state.unpaired),
            (2 * count + 2, column, 0 if terms.hydrogens is None else state.hydrogens),
        ]
    for column, (bond, _, _) in enumerate(steps, len(choices)):
        entries += [(count + atom, column, 1) for atom in bond]
    rows, columns, values = np.array(entries, dtype=np.int32).T
    matrix = coo_array((values.astype(float), (rows, columns)), shape=(2 * count + 3, columns.max() + 1))
    totals = [terms.charge or 0, terms.unpaired, terms.hydrogens or 0]
    target = np.concatenate([np.ones(count), np.zeros(count), totals])
    result = milp(
        [state.penalty for _, state in choices] + [cost for _, cost, _ in steps],
        constraints=LinearConstraint(matrix, target, target),
        integrality=1,
        bounds=Bounds([0] * len(choices) + [forced for _, _, forced in steps], 1),
        options={"time_limit": _SECONDS, "mip_rel_gap": 0},
    )
    if result.status == 1:
        raise LimitError(f"no bond orders were found within the limit of {_SECONDS} s. {GIVE_TEMPLATE}.")
    if not result.success:
        if not graph.has_carbon_hydrogens and 6 in graph.numbers and not terms.open:
            raise InputError(f"no Lewis structure fits these atoms. {ADD_HYDROGENS}")
        state_given = f" with total charge {terms.charge or 0:+} and multiplicity {terms.unpaired + 1}"
        raise InputError(
            f"no Lewis structure fits these atoms{state_given * (terms.charge is not None)}. "
            "Check the charge, --multiplicity (multiplicity=) and that all hydrogens are there. "
            f"{GIVE_TEMPLATE} if they are not."
        )
    chosen = np.rint(result.x).astype(int).tolist()
    orders = dict.fromkeys(graph.covalent, 1)
    for (bond, _, _), taken in zip(steps, chosen[len(choices) :], strict=True):
        orders[bond] += taken
    return LewisStructure(
        [s for (_, s), taken in zip(choices, chosen, strict=False) if taken], orders, result.fun
    )
