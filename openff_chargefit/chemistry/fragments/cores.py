"""Which atoms are fitted together, and how much of their surroundings goes with them."""

from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass

from openff_chargefit.chemistry.connectivity import connected_parts, neighbours_of, pair
from openff_chargefit.chemistry.fragments.graph import Graph

REACH = 3
"""Bonds. A fragment holds every piece that comes this near its core."""
CONJUGATED_REACH = 4
"""The same along a conjugated group that is cut: to the second ring, or across a linker to the first."""
_LARGEST_RESIDUE = 15
"""Heavy atoms. Tryptophan has 14."""
_SMALL_PIECE = 2


@dataclass(frozen=True)
class Region:
    """The atoms of the molecule that a fragment holds."""

    whole: frozenset[int]
    """Whole pieces."""
    methyls: frozenset[int]
    """Saturated atoms that stand only as caps."""

    @property
    def atoms(self) -> frozenset[int]:
        return self.whole | self.methyls


def cores_of(graph: Graph, atoms: Iterable[int], largest_uncut: int = 0) -> list[list[int]]:
    """The atoms in cores. What would give a fragment of up to `largest_uncut` atoms stays in one."""
    cores = []
    for segment in graph.parts(atoms, graph.links):
        linked = any(pair(*bond) in graph.links for bond in graph.border(segment))
        if (linked and graph.heavy(segment) <= _LARGEST_RESIDUE) or (
            len(segment) <= largest_uncut and size_of(graph, region_around(graph, segment)) <= largest_uncut
        ):
            cores.append(segment)
        else:
            cores += _merged(graph, graph.parts(segment, graph.cuts))
    return cores


def joined(cores: Sequence[list[int]], groups: Iterable[Collection[int]]) -> list[list[int]]:
    """With the cores that hold one group's atoms made one."""
    owners = {atom: index for index, core in enumerate(cores) for atom in core}
    ties = [(owners[first], owners[other]) for first, *others in groups for other in others]
    parts = connected_parts(neighbours_of(len(cores), ties), range(len(cores)))
    return [sorted(atom for index in part for atom in cores[index]) for part in parts]


def region_around(graph: Graph, core: Collection[int]) -> Region:
    """The search ends at a peptide bond, so that a residue's fragment is the same between any neighbours."""
    near = set(core)
    edge: Set[int] = set(core)
    for _ in range(REACH):
        edge -= graph.bridges
        steps = [(atom, other) for atom in edge for other in graph.neighbours[atom] if other not in near]
        near.update(other for _, other in steps)
        edge = {other for atom, other in steps if pair(atom, other) not in graph.links}
    along = edge = graph.conjugated.intersection(core)
    for _ in range(CONJUGATED_REACH):
        edge = graph.conjugated.intersection(outer for _, outer in graph.border(edge)) - along
        along |= edge
    near |= along
    whole: set[int] = set()
    while True:
        for atom in near:
            if atom not in whole:
                whole.update(graph.piece_of[atom])
        methyls = {
            outer
            for inner, outer in graph.border(whole)
            if not graph.is_saturated(inner) and graph.is_saturated(outer)
        }
        # Where a ring is opened, two caps must not stand for one atom.
        replaced = [outer for _, outer in graph.border(whole | methyls)]
        near = {atom for atom in replaced if replaced.count(atom) > 1}
        near |= graph.bridges.intersection(replaced)
        near |= {b for a, b in graph.border(whole) if (b, a) in graph.seams and (a, b) not in graph.seams}
        if not near:
            return Region(frozenset(whole), frozenset(methyls))


def size_of(graph: Graph, region: Region) -> int:
    """The fragment's atoms, with its caps."""
    return len(region.atoms) + len(graph.border(region.atoms))


def serving(cores: Sequence[list[int]], regions: Sequence[Region]) -> list[list[Region]]:
    """For each core, the largest regions that hold all of its own. A smaller one need not be computed."""
    holders: dict[int, list[Region]] = {}
    for region in dict.fromkeys(regions):
        for atom in region.whole:
            holders.setdefault(atom, []).append(region)
    served = []
    for core, own in zip(cores, regions, strict=True):
        around = [region for region in holders[core[0]] if own.whole <= region.whole]
        served.append([one for one in around if not any(one.whole < other.whole for other in around)])
    return served


def _merged(graph: Graph, parts: list[list[int]]) -> list[list[int]]:
    """A small piece joins its largest neighbour. Between two that are alike it stays alone."""
    owners = {atom: index for index, part in enumerate(parts) for atom in part}
    sizes = [(graph.heavy(part), sum(z for atom in part if (z := graph.numbers[atom]) > 1)) for part in parts]
    ties = []
    for part, size in zip(parts, sizes, strict=True):
        if size[0] <= _SMALL_PIECE:
            around = sorted((sizes[owners[o]], o) for _, o in graph.border(part) if o in owners)
            if around and around[-1][0] > size and [own for own, _ in around].count(around[-1][0]) == 1:
                ties.append((part[0], around[-1][1]))
    return joined(parts, ties)
