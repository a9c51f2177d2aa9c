"""The charge that crosses a core's border where that is known beforehand, and what follows for a fragment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openff_chargefit.chemistry.fragments.capping import Capped
from openff_chargefit.chemistry.fragments.graph import Graph, Pair, connected_parts, pair
from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.errors import InputError, warn
from openff_chargefit.provenance import KEPT_TOLERANCE
from openff_chargefit.workflow.fragments.holds import Group, Holds

_LARGE_EXCESS = 0.75
_DIGITS = 8
"""ff14SB's port differs from residue to residue in the ninth, which must not make two jobs of one."""


@dataclass(frozen=True, eq=False)
class Borders:
    graph: Graph
    holds: Holds
    flows: dict[Pair, float]
    """The charge that the first atom's side takes from the second's. It has both directions of a bond."""
    groups: dict[int, list[Group]]
    """The user's, by their first atoms."""

    def groups_in(self, capped: Capped) -> tuple[Group, ...]:
        """The fragment's constraints. An atom that bears a cap is no longer what it was, and is left free."""
        places, edge = capped.places, {inner for inner, _ in capped.cut}
        edge |= {o for atom in edge for o in self.graph.neighbours[atom] if self.graph.numbers[o] == 1}
        real = {atom: place for atom, place in places.items() if atom not in edge}
        known = {place: float(self.holds.fixed[atom].round(_DIGITS)) for atom, place in real.items()}
        fixed = {place: charge for place, charge in known.items() if not np.isnan(charge)}
        groups = [Group((place,), charge) for place, charge in fixed.items()]
        groups += [
            Group(tuple(real[member] for member in group.atoms), group.total)
            for atom in real
            for group in self.groups.get(atom, ())
            if all(member in real for member in group.atoms)
        ]
        flows = {
            (place, real[other]): self.flows[atom, other]
            for atom, place in real.items()
            for other in self.graph.neighbours[atom]
            if other in real and (atom, other) in self.flows
        }
        shape = capped.shape
        for side in connected_parts(shape.neighbours(), range(len(shape.atoms)), flows) if flows else ():
            if len(side) < len(shape.atoms) and not fixed.keys() >= set(side):
                taken = sum(flow for (place, _), flow in flows.items() if place in side)
                groups.append(
                    Group(tuple(side), round(sum(shape.atoms[place][1] for place in side) + taken, 10) + 0.0)
                )
        return tuple(groups)


def borders_of(graph: Graph, holds: Holds, cores: Sequence[list[int]]) -> Borders:
    """Kept atoms take what they need evenly through their bonds, and none crosses between two residues."""
    groups: dict[int, list[Group]] = {}
    for group in holds.groups:
        groups.setdefault(group.atoms[0], []).append(group)
    # The user's constraints may ask for another total.
    plain = {atom for core in cores if holds.constrained.isdisjoint(core) for atom in core}
    flows = {
        bond: 0.0
        for core in cores
        for bond in graph.border(core)
        if pair(*bond) in graph.links and plain.issuperset(bond)
    }
    for island in graph.parts(set(range(len(graph.numbers))).difference(*cores)):
        total, formal = (
            holds.kept[island].round(_DIGITS).sum(),
            sum(graph.formal_charges[atom] for atom in island),
        )
        bonds, excess = graph.border(island), float(total - formal)
        said = (
            f"The kept charges of atoms {atom_ranges(island)} add up to {total:.3f}, but their formal "
            f"charges to {formal}"
        )
        if not bonds and abs(excess) > KEPT_TOLERANCE:
            raise InputError(f"{said}, and no atom there is left to fit. Correct them, or set some to NaN.")
        if abs(excess) > _LARGE_EXCESS:
            warn(f"{said}. The fitted atoms next to them take the difference: check `keep`.")
        for inner, outer in bonds:
            flows[inner, outer], flows[outer, inner] = excess / len(bonds), -excess / len(bonds)
    return Borders(graph, holds, flows, groups)
