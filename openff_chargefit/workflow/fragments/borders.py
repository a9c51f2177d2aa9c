"""The charge that crosses a core's border where that is known beforehand, and what follows for a fragment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openff_chargefit.chemistry.connectivity import connected_parts, pair
from openff_chargefit.chemistry.fragments.capping import Capped
from openff_chargefit.chemistry.fragments.graph import Graph, Pair
from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.provenance import KEPT_TOLERANCE
from openff_chargefit.workflow.fragments.holds import ChargeRule, FixedCharges

_LARGE_EXCESS = 0.75
"""e. Whole residues that miss their formal charge by this much are in another protonation state."""
_DIGITS = 8
"""ff14SB's port differs from residue to residue in the ninth, which must not make two jobs of one."""


@dataclass(frozen=True, eq=False)
class Borders:
    graph: Graph
    holds: FixedCharges
    flows: dict[Pair, float]
    """The charge that the first atom's side takes from the second's. It has both directions of a bond."""
    groups: dict[int, list[ChargeRule]]
    """The user's, by their first atoms."""

    def groups_in(self, capped: Capped) -> tuple[ChargeRule, ...]:
        """The fragment's constraints. An atom that bears a cap is no longer what it was, and is left free."""
        places, edge = capped.places, {inner for inner, _ in capped.cut}
        edge |= {o for atom in edge for o in self.graph.neighbours[atom] if self.graph.numbers[o] == 1}
        real = {atom: place for atom, place in places.items() if atom not in edge}
        known = {place: float(self.holds.fixed[atom].round(_DIGITS)) for atom, place in real.items()}
        fixed = {place: charge for place, charge in known.items() if not np.isnan(charge)}
        asked = {place for atom, place in real.items() if atom in self.holds.constrained}
        groups = [ChargeRule((place,), charge, asked=place in asked) for place, charge in fixed.items()]
        groups += [
            ChargeRule(tuple(real[member] for member in group.atoms), group.total)
            for atom in real
            for group in self.groups.get(atom, ())
            if all(member in real for member in group.atoms)
        ]
        flows = {
            (place, places[other]): self.flows[atom, other]
            for atom, place in places.items()
            for other in self.graph.neighbours[atom]
            if other in places
            and (atom, other) in self.flows
            and ({atom, other} <= real.keys() or not self.graph.bridges.isdisjoint((atom, other)))
        }
        shape = capped.shape
        for side in connected_parts(shape.neighbours(), range(len(shape.atoms)), flows) if flows else ():
            if len(side) < len(shape.atoms) and not fixed.keys() >= set(side):
                taken = sum(flow for (place, _), flow in flows.items() if place in side)
                total = round(sum(shape.atoms[place][1] for place in side) + taken, 10) + 0.0
                groups.append(ChargeRule(tuple(side), total, asked=False))
        return tuple(groups)


def borders_of(graph: Graph, holds: FixedCharges, cores: Sequence[list[int]]) -> Borders:
    groups: dict[int, list[ChargeRule]] = {}
    for group in holds.groups:
        groups.setdefault(group.atoms[0], []).append(group)
    return Borders(
        graph,
        holds,
        known_flows(graph, holds.kept.round(_DIGITS), cores, holds.constrained, holds.flows),
        groups,
    )


def known_flows(
    graph: Graph,
    kept: Array,
    cores: Sequence[list[int]],
    constrained: frozenset[int],
    at_links: dict[Pair, float],
) -> dict[Pair, float]:
    """Every residue keeps its own total. Where it is kept in part, its fitted atoms make that up.

    `at_links` has what crosses a link in the force field, where that is not zero.
    """

    def excess(atoms: list[int]) -> float:
        return float(kept[atoms].sum() - sum(graph.formal_charges[atom] for atom in atoms))

    outside = set(range(len(graph.numbers))).difference(*cores)

    def usual(bond: Pair) -> float:
        return at_links.get(bond, 0.0)

    # The user's constraints may ask for another total.
    plain = {atom for core in cores if constrained.isdisjoint(core) for atom in core}
    flows = {
        bond: usual(bond) + 0.0
        for core in cores
        for bond in graph.border(core)
        if pair(*bond) in graph.links and plain.issuperset(bond)
    }
    for island in graph.parts(outside):
        shares = {bond: usual(bond) for bond in graph.border(island) if pair(*bond) in graph.links}
        within: dict[Pair, float] = {}
        for piece in graph.parts(island, graph.links):
            border = graph.border(piece)
            bonds = [bond for bond in border if pair(*bond) not in graph.links]
            own = excess(piece) - sum(usual(bond) for bond in border if pair(*bond) in graph.links)
            within |= {bond: own / len(bonds) for bond in bonds}
        takers, shares = list(within or shares), shares | within
        rest = excess(island) - sum(shares.values())
        if abs(rest) > (_LARGE_EXCESS if takers else KEPT_TOLERANCE):
            total, formal = kept[island].sum(), sum(graph.formal_charges[atom] for atom in island)
            why = "which no fitted neighbour can make up" if takers else "and no atom there is left to fit"
            raise InputError(
                f"The kept charges of atoms {atom_ranges(island)} add up to {total:.3f}, but their formal "
                f"charges to {formal}, {why}. Correct them, or set some to NaN."
            )
        for bond in takers:
            shares[bond] += rest / len(takers)
        for (inner, outer), share in shares.items():
            flows[inner, outer], flows[outer, inner] = share, -share
    return flows
