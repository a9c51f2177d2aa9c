"""Whether charges that were fitted for one stereoisomer serve another.

R and S cannot decide it: cis and trans across a symmetric ring have no such labels.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.arrangement import all_opposite_pairs, ligands_of, opposite_pairs
from openff_chargefit.chemistry.isomers import Place, diastereomers, lasting
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of, neighbour_lists, with_conformers
from openff_chargefit.chemistry.stereo import HANDS, SIDES, hand_at, side_at, undefined_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes, refined
from openff_chargefit.core.units import Array

_FLAT = 0.05
"""Å³ or Å⁴. A smaller product of bonds shows no hand or side."""


@dataclass(frozen=True, eq=False)
class Configuration:
    numbers: tuple[int, ...]
    neighbours: list[list[int]]
    signs: dict[Place, int]
    """For every possible centre and double bond, by the order of `neighbours`. 0 where it is undefined."""
    undefined: tuple[Place, ...]
    """Those that coordinates can settle."""

    @classmethod
    def of(cls, molecule: Chem.Mol) -> "Configuration":
        """As its graph states it."""
        neighbours = neighbour_lists(molecule)
        signs = {place: _stated(molecule, place, neighbours) for place in possible_stereo(molecule)}
        undefined = lasting(molecule, [place for place, sign in signs.items() if not sign])
        return cls(atomic_numbers(molecule), neighbours, signs, tuple(undefined))

    def settled(self, positions: Array) -> "Configuration":
        """With what is undefined taken from these coordinates (Å)."""
        return replace(self, signs=self.signs | {p: self._seen(p, positions) for p in self.undefined})

    def blank(self) -> "Configuration":
        """With all that it defines left for coordinates to settle."""
        defined = tuple(place for place, sign in self.signs.items() if sign)
        return replace(self, signs=dict.fromkeys(self.signs, 0), undefined=defined)

    def matters(self, place: Place) -> bool:
        """Whether it is another diastereomer with this place the other way round."""
        return not replace(self, signs=self.signs | {place: -self.signs[place]}).is_served_by(self)

    def is_served_by(self, fitted: "Configuration", *, exactly: bool = False, forced: bool = False) -> bool:
        """Whether it is the fitted isomer or, unless `exactly`, its mirror image. The graphs are the same.

        What the fit left undefined may be either way. `forced` says that what is undefined here can be only
        one way, as in a cage.
        """
        size = len(fitted.numbers)
        around = [*fitted.neighbours, *([other + size for other in own] for own in self.neighbours)]
        labels = refined([*fitted.numbers, *self.numbers], around).tolist()
        ours = {tuple(atom + size for atom in place): sign for place, sign in self.signs.items()}
        theirs = dict(fitted.signs)
        centres = [place for place, sign in theirs.items() if sign and len(place) == 1]
        if len(centres) == 1 and not exactly:
            theirs[centres[0]] = 0

        def kind(place: Place) -> Place:
            return tuple(sorted(labels[atom] for atom in place))

        counted = {kind(place) for place, sign in theirs.items() if sign}
        counted -= {kind(place) for place, sign in ours.items() if forced and not sign}
        for hand in (1,) if exactly else (1, -1):
            signs = theirs | {place: sign * hand ** len(place) for place, sign in ours.items()}
            if _halves_match(labels, around, {p: s for p, s in signs.items() if s and kind(p) in counted}):
                return True
        return False

    def _seen(self, place: Place, xyz: Array) -> int:
        if len(place) == 1:
            size = hand_at(xyz, place[0], self.neighbours[place[0]])
        else:
            before, after = (_substituents(self.neighbours, place, end)[0] for end in place)
            size = side_at(xyz, before, *place, after)
        return int(np.sign(size)) if abs(size) > _FLAT else 0


def possible_stereo(molecule: Chem.Mol) -> list[Place]:
    """The centres and double bonds that can tell its stereoisomers apart. Isotopes have no say."""
    bare = with_conformers(molecule, [])
    Chem.RemoveStereochemistry(bare)
    for atom in atoms_of(bare):
        atom.SetIsotope(0)
        atom.SetAtomMapNum(0)
    return undefined_stereo(bare)


def count_isomers(molecule: Chem.Mol) -> int:
    """How many diastereomers its graph allows, up to four."""
    return len(diastereomers(with_conformers(molecule, []), sample=True))


def fitted_configuration(molecule: Chem.Mol, conformers: Sequence[Array]) -> Configuration:
    """The conformers settle what is undefined, unless they are of several diastereomers."""
    stated = Configuration.of(molecule)
    if not stated.undefined or not conformers:
        return stated
    first, *others = {tuple(own.signs.values()): own for own in map(stated.settled, conformers)}.values()
    return first if all(other.is_served_by(first) for other in others) else stated


def depends_on_arrangement(molecule: Chem.Mol, conformers: Sequence[Array], charges: Array) -> bool:
    """Whether ligands have other places to take, as in cisplatin, or like ones unlike charges, as in SF4."""
    if not conformers or not all_opposite_pairs(molecule, conformers[0]):
        return False
    classes = equivalence_classes(molecule)
    for centre, ligands in ligands_of(molecule, conformers[0]).items():
        if opposite_pairs(molecule, conformers[0], centre, ligands):
            counts = Counter(classes[ligands].tolist())
            unequal = any(np.ptp(charges[[a for a in ligands if classes[a] == own]]) > 1e-5 for own in counts)
            if unequal or (len(ligands) > 3 and max(counts.values()) < len(ligands) - 1):
                return True
    return False


def facing_charges(molecule: Chem.Mol, positions: Array, charges: Array) -> list[list[float]]:
    """Those of each pair of ligands that are trans, in an order that does not depend on the numbering."""
    return sorted(sorted(charges[list(pair)].tolist()) for pair in all_opposite_pairs(molecule, positions))


def _stated(molecule: Chem.Mol, place: Place, neighbours: list[list[int]]) -> int:
    if len(place) == 1:
        return HANDS.get(molecule.GetAtomWithIdx(place[0]).GetChiralTag(), 0)
    bond = molecule.GetBondBetweenAtoms(*place)
    marked = set(bond.GetStereoAtoms())
    turns = sum(_substituents(neighbours, place, end)[0] not in marked for end in place)
    return SIDES.get(bond.GetStereo(), 0) * (-1) ** turns if marked else 0


def _substituents(neighbours: list[list[int]], place: Place, atom: int) -> list[int]:
    return [other for other in neighbours[atom] if other not in place]


def _halves_match(labels: list[int], neighbours: list[list[int]], signs: dict[Place, int]) -> bool:
    """Whether two molecules, numbered one after the other, can be laid on each other with all their signs.

    A place whose substituents all differ has a sign that needs no numbering, and that becomes part of its
    atoms' labels. Where substituents are alike, each way to tell them apart is tried.
    """
    size = len(labels) // 2
    while True:
        kinds: list[tuple[Hashable, ...]] = [(label,) for label in labels]
        tied: list[int] = []
        for place, sign in signs.items():
            for end in place:
                for one, other in combinations(_substituents(neighbours, place, end), 2):
                    sign *= (labels[one] < labels[other]) - (labels[one] > labels[other])
                    tied += [one] * (labels[one] == labels[other])
            for end in place:
                kinds[end] += (sign,)
        before, labels = len(set(labels)), refined(kinds, neighbours).tolist()
        if Counter(labels[:size]) != Counter(labels[size:]):
            return False
        if len(set(labels)) == before:
            break
    if not tied:
        return True
    first = min(tied)
    return any(
        _halves_match(
            [-1 if i in (first, second) else own for i, own in enumerate(labels)], neighbours, signs
        )
        for second in range(size, 2 * size)
        if labels[second] == labels[first]
    )
