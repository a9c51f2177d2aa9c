"""Which atom of a geometry from elsewhere is which atom of a molecule."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import permutations

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import Bonds, connect, covalent_radii, neighbours_of, pair
from openff_chargefit.chemistry.elements import is_metal, symbol
from openff_chargefit.chemistry.molecule import (
    atom_label,
    atomic_numbers,
    atoms_of,
    bonded_pairs,
    bonds_of,
    label,
)
from openff_chargefit.chemistry.stereo import HANDS, SIDES, hand_at, side_at
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

_MOST_MATCHES = 2000
_SAME = 0.02
"""Å within which two geometries are the same one, as files round coordinates."""


class CovalentGraph:
    """Elements and covalent bonds. Bonds to metals are left out: whether one is drawn is a convention."""

    def __init__(
        self, numbers: Sequence[int], bonds: Bonds, name: Callable[[int], str] | None = None
    ) -> None:
        self.label = name or partial(label, numbers)
        self.numbers = list(numbers)
        self.bonds = {pair(i, j) for i, j in bonds if not is_metal(numbers[i]) and not is_metal(numbers[j])}
        self.around = neighbours_of(len(numbers), sorted(self.bonds))
        self.core = [i for i in range(len(numbers)) if not self._is_leaf(i)]

    @classmethod
    def of(cls, molecule: Chem.Mol) -> "CovalentGraph":
        return cls(
            atomic_numbers(molecule),
            bonded_pairs(molecule),
            lambda i: atom_label(molecule.GetAtomWithIdx(int(i))),
        )

    def _is_leaf(self, atom: int) -> bool:
        return len(self.around[atom]) == 1 and len(self.around[self.around[atom][0]]) > 1

    def leaves(self, atom: int) -> dict[int, list[int]]:
        """The terminal neighbours of an atom, by element."""
        groups = defaultdict(list)
        for other in filter(self._is_leaf, self.around[atom]):
            groups[self.numbers[other]].append(other)
        return groups

    def without_leaves(self, colours: list[int]) -> Chem.Mol:
        """The graph without its terminal atoms, whose permutations would multiply the matches."""
        index = {atom: i for i, atom in enumerate(self.core)}
        bonds = [(index[i], index[j]) for i, j in self.bonds if i in index and j in index]
        return bare_graph([(6, colours[atom] + 1) for atom in self.core], bonds)

    def describe(self, atom: int) -> str:
        others = sorted(symbol(self.numbers[other]) for other in self.around[atom])
        return f"{self.label(atom)}, bonded to {', '.join(others) or 'nothing'}"


def bare_graph(atoms: Iterable[tuple[int, int]], bonds: Iterable[Sequence[int]]) -> Chem.RWMol:
    """For RDKit's graph algorithms. Each atom is an element and an isotope, and all bonds are single."""
    graph = Chem.RWMol()
    for number, isotope in atoms:
        atom = Chem.Atom(number)
        atom.SetIsotope(isotope)
        atom.SetNoImplicit(True)
        graph.AddAtom(atom)
    for first, second in bonds:
        graph.AddBond(first, second, Chem.BondType.SINGLE)
    graph.UpdatePropertyCache(strict=False)
    return graph


def formula(numbers: Sequence[int]) -> str:
    counts = Counter(map(symbol, numbers))
    return "".join(f"{name}{count if count > 1 else ''}" for name, count in sorted(counts.items()))


def match_atoms(
    molecule: Chem.Mol, numbers: Sequence[int] | None, positions: Array, poses: Sequence[Array] = ()
) -> Indices:
    """`order` such that the molecule's atom i is atom `order[i]` at `positions`, (atoms, 3) in Å.

    The order is kept where it fits. Otherwise symmetric atoms are told apart by the molecule's
    stereochemistry, and then by `poses`, its own geometries. `numbers` is `None` if elements are unknown.
    """
    ours = CovalentGraph.of(molecule)
    if numbers is None:
        numbers = _elements(molecule, ours, positions, poses)
    if sorted(numbers) != sorted(ours.numbers):
        raise InputError(
            f"the file holds {formula(numbers)}, but the molecule is {formula(ours.numbers)}. "
            "Check the protonation, and that they belong together."
        )
    theirs = CovalentGraph(numbers, connect(numbers, positions))
    stereo = Stereo(molecule)
    fits = ours.numbers == theirs.numbers and ours.bonds == theirs.bonds
    if fits and not stereo.conflicts(positions):
        return np.arange(len(positions))
    pose = next((p for p in poses if _congruent(p, positions) is not None), poses[0] if poses else None)
    ranked: list[tuple[int, float, int, Indices, list[int]]] = []
    for order in isomorphisms(ours, theirs):
        if pose is not None:
            _settle_leaves(ours, order, positions, pose)
        conflicts = stereo.conflicts(positions[order])
        misfit = 0.0 if pose is None else _misfit(pose, positions[order])
        ranked.append((len(conflicts), misfit, len(ranked), order, conflicts))
        if not conflicts and misfit < 1e-3:
            break
    *_, order, conflicts = min(ranked, key=lambda entry: entry[:3])
    if conflicts:
        raise InputError(
            f"the file holds another stereoisomer: the configuration at the molecule's "
            f"{ours.label(conflicts[0])} differs. Correct the molecule's stereochemistry."
        )
    return order


def _colours(ours: CovalentGraph, theirs: CovalentGraph, whose: str) -> tuple[list[int], list[int]]:
    """Refine both graphs' atoms into classes together, and name the first atom that has no counterpart."""
    colours = [ours.numbers, theirs.numbers]
    while True:
        names: dict[tuple[int, ...], int] = {}
        refined = [
            [
                names.setdefault((old[i], *sorted(old[j] for j in near)), len(names))
                for i, near in enumerate(g.around)
            ]
            for g, old in zip((ours, theirs), colours, strict=True)
        ]
        if (first := Counter(refined[0])) != (second := Counter(refined[1])):
            # A heavy atom says more than a hydrogen does.
            mine, other = (
                max(range(len(row)), key=lambda i: (row[i] in surplus, graph.numbers[i] > 1))
                for row, surplus, graph in (
                    (refined[0], first - second, ours),
                    (refined[1], second - first, theirs),
                )
            )
            raise InputError(
                f"the bonds differ: {whose}'s {ours.describe(mine)}, has no counterpart with the same "
                f"surroundings, nor has the file's {theirs.describe(other)}. "
                "Is it another isomer or tautomer?"
            )
        if len(names) == len(set(colours[0])):
            return refined[0], refined[1]
        colours = refined


def isomorphisms(
    ours: CovalentGraph, theirs: CovalentGraph, whose: str = "the molecule"
) -> Iterator[Indices]:
    """Their atom for each of ours. Like terminal atoms on one centre come in one order only."""
    mine, other = _colours(ours, theirs, whose)
    target, query = theirs.without_leaves(other), ours.without_leaves(mine)
    matches = target.GetSubstructMatches(query, uniquify=False, maxMatches=_MOST_MATCHES)
    if not matches:
        raise InputError(f"the file's atoms form other rings than {whose}'s.")
    for match in matches:
        order = np.full(len(ours.numbers), -1)
        order[ours.core] = np.array(theirs.core)[list(match)]
        for centre in ours.core:
            candidates = theirs.leaves(order[centre])
            for number, leaves in ours.leaves(centre).items():
                order[leaves] = candidates[number]
        yield order


def _settle_leaves(ours: CovalentGraph, order: Indices, positions: Array, pose: Array) -> None:
    """Permute like terminal atoms, so that each stands where it does in the molecule's own geometry."""
    groups = [(centre, leaves) for centre in ours.core for leaves in ours.leaves(centre).values()]
    placed = [*ours.core, *(leaves[0] for _, leaves in groups if len(leaves) == 1)]
    for centre, leaves in groups:
        if not 1 < len(leaves) <= 6:
            continue
        wanted = np.linalg.norm(pose[leaves, None] - pose[placed], axis=2)
        arms = ours.around[centre][:3] if len(ours.around[centre]) == 4 else None
        scores = []
        for choice in permutations(order[leaves]):
            order[leaves] = choice
            found = np.linalg.norm(positions[order[leaves], None] - positions[order[placed]], axis=2)
            # Distances cannot tell a methyl group from its mirror image.
            mirrored = arms is not None and (
                hand_at(pose, centre, arms) * hand_at(positions[order], centre, arms) < 0
            )
            scores.append((bool(mirrored), float(((found - wanted) ** 2).sum()), choice))
        order[leaves] = min(scores)[2]
        placed += leaves


def _misfit(first: Array, second: Array) -> float:
    """Root mean square deviation after the best rotation (Kabsch)."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    left, values, right = np.linalg.svd(first.T @ second)
    values[-1] *= np.sign(np.linalg.det(left @ right))
    return float(np.sqrt(max((first**2).sum() + (second**2).sum() - 2 * values.sum(), 0) / len(first)))


class Stereo:
    """The stereochemistry that a molecule specifies, and that conformers cannot change."""

    def __init__(self, molecule: Chem.Mol) -> None:
        self.centres = []
        for atom in atoms_of(molecule):
            index = atom.GetIdx()
            inverts = atom.GetAtomicNum() == 7 and atom.GetDegree() < 4
            # The O= and O- of a phosphate differ on paper only.
            bare = [other.GetAtomicNum() for other in atom.GetNeighbors() if other.GetTotalDegree() == 1]
            alike = len(set(bare)) < len(bare)
            if atom.GetChiralTag() in HANDS and atom.GetDegree() > 2 and not inverts and not alike:
                arms = [bond.GetOtherAtomIdx(index) for bond in atom.GetBonds()][:3]
                self.centres.append((index, arms, HANDS[atom.GetChiralTag()]))
        self.bonds = []
        for bond in bonds_of(molecule):
            ends, outer = (bond.GetBeginAtom(), bond.GetEndAtom()), list(bond.GetStereoAtoms())
            # Which C-N bond of an amidinium ion is the double one is a matter of drawing, too.
            if bond.GetStereo() in SIDES and outer and not any(end.GetFormalCharge() for end in ends):
                path = [outer[0], ends[0].GetIdx(), ends[1].GetIdx(), outer[1]]
                self.bonds.append((path, SIDES[bond.GetStereo()]))

    def conflicts(self, positions: Array) -> list[int]:
        """The atoms at which a geometry contradicts it."""
        found = [centre for centre, arms, sign in self.centres if sign * hand_at(positions, centre, arms) < 0]
        return found + [path[1] for path, side in self.bonds if side * side_at(positions, *path) < 0]


def _congruent(pose: Array, positions: Array) -> Indices | None:
    """For each atom at `positions`, one like it in `pose`, if both are the same geometry in any order."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    if len(pose) != len(positions):
        return None
    first, second = (np.sort(cdist(points, points), axis=1)[:, :50] for points in (positions, pose))
    costs = cdist(first, second, "chebyshev")
    if costs.diagonal().max() < _SAME:  # where rounding alone would decide, the order stays
        return np.arange(len(pose))
    rows, columns = linear_sum_assignment(costs)
    return columns if costs[rows, columns].max() < _SAME else None


def _elements(molecule: Chem.Mol, ours: CovalentGraph, positions: Array, poses: Sequence[Array]) -> list[int]:
    """Elements for bare coordinates. Bond lengths alone could swap N and O, so they are never guessed."""
    if len(positions) != len(ours.numbers):
        raise InputError(f"the file has {len(positions)} atoms, but the molecule has {len(ours.numbers)}.")
    for pose in poses:
        if (like := _congruent(pose, positions)) is not None:
            return [ours.numbers[index] for index in like]
    wrong = ours.bonds ^ CovalentGraph(ours.numbers, connect(ours.numbers, positions)).bonds
    radii = covalent_radii(ours.numbers)
    for i, j in ours.bonds:
        ratio = np.linalg.norm(positions[i] - positions[j]) / (radii[i] + radii[j])
        triple = molecule.GetBondBetweenAtoms(i, j).GetBondType() == Chem.BondType.TRIPLE
        if (ratio < 0.78 and not triple) or (ratio > 1.1 and {ours.numbers[i], ours.numbers[j]} == {1, 6}):
            wrong.add((i, j))
    if wrong:
        i, j = min(wrong)
        raise InputError(
            f"the file names no elements, and in the molecule's order {ours.label(i)} and "
            f"{ours.label(j)} would be {np.linalg.norm(positions[i] - positions[j]):.2f} Å apart, "
            f"{'though they are' if (i, j) in ours.bonds else 'without being'} bonded. "
            "Give the molecule in the file's atom order, or with the file's geometry."
        )
    return ours.numbers
