"""All the atoms that are to be simulated, in the order of `prepared.pdb`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from openff_chargefit.chemistry.connectivity import Bond, neighbours_of, pair
from openff_chargefit.core.units import Array
from openff_chargefit.entries.model import Residue, Template


@dataclass(frozen=True, eq=False)
class System:
    templates: dict[Residue, Template]
    """In order. Each residue has all its template's atoms."""
    new: frozenset[Residue]
    """Those that the force field lacks."""

    @cached_property
    def starts(self) -> dict[Residue, int]:
        sizes = (len(own.atoms) for own in self.templates.values())
        return dict(zip(self.templates, accumulate(sizes, initial=0), strict=False))

    @cached_property
    def owners(self) -> list[Residue]:
        return [residue for residue, template in self.templates.items() for _ in template.atoms]

    def index(self, residue: Residue, atom: str) -> int:
        return self.starts[residue] + self.templates[residue].index[atom]

    def label(self, atom: int) -> str:
        residue = self.owners[atom]
        return f"{self.templates[residue].atoms[atom - self.starts[residue]]} of {residue}"

    @cached_property
    def types(self) -> list[str]:
        return [own for template in self.templates.values() for own in template.types]

    @cached_property
    def positions(self) -> Array:
        """(atoms, 3), Å."""
        rows = []
        for residue, template in self.templates.items():
            places = dict(residue.positions)
            for atom, names in template.hydrogens.items():
                places.update(zip(names, residue.hydrogens.get(atom, {}).values(), strict=True))
            rows += [places[name] for name in template.atoms]
        return np.array(rows)

    @cached_property
    def bonds(self) -> list[Bond]:
        found = set()
        for residue, template in self.templates.items():
            start = self.starts[residue]
            found |= {pair(start + first, start + second) for first, second in template.bonds}
            found |= {pair(self.index(residue, own.atom), self.index(*own[1:3])) for own in residue.links}
        return sorted(found)

    @cached_property
    def neighbours(self) -> list[list[int]]:
        return neighbours_of(len(self.owners), self.bonds)

    @cached_property
    def chains(self) -> list[list[Residue]]:
        """tleap and OpenMM bond each residue of a chain to the next, however far apart they are."""
        chains = [list(self.templates)[:1]]
        for before, residue in pairwise(self.templates):
            head, tail = self.templates[residue].head, self.templates[before].tail
            joined = any(link[:3] == (head, before, tail) for link in residue.links)
            # OpenMM goes by the atoms' names.
            usual = {"N": "C", "P": "O3'"}.get(head or "", tail)
            if joined and before.chain == residue.chain and (usual == tail or usual not in before.numbers):
                chains[-1].append(residue)
            else:
                chains.append([residue])
        return chains

    @cached_property
    def new_terms(self) -> list[tuple[int, ...]]:
        """The atoms of each bond, angle and proper torsion that reaches into a new residue."""
        paths: list[tuple[int, ...]] = [(a,) for a, residue in enumerate(self.owners) if residue in self.new]
        found = set[tuple[int, ...]]()
        for _ in range(3):
            longer = {
                min(grown, grown[::-1])
                for path in paths
                for own in (path, path[::-1])
                for grown in ((*own, other) for other in self.neighbours[own[-1]] if other not in own)
            }
            found |= longer
            paths = list(longer)
        return sorted(found)

    @cached_property
    def new_centres(self) -> list[int]:
        """The atoms with three neighbours whose improper torsion would reach into a new residue."""
        near = {atom for term in self.new_terms if len(term) == 2 for atom in term}
        return sorted(atom for atom in near if len(self.neighbours[atom]) == 3)

    def new_among(self, atoms: tuple[int, ...]) -> list[Residue]:
        """The new residues among theirs."""
        return [own for own in dict.fromkeys(self.owners[atom] for atom in atoms) if own in self.new]
