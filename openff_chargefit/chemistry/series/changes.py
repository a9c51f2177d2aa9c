"""Where the molecules of a series differ, and which atoms of the core lie far enough from that."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of, bonds_of
from openff_chargefit.chemistry.series.common import Match
from openff_chargefit.chemistry.series.handedness import Senses, hands, sides
from openff_chargefit.chemistry.stereo import HANDS
from openff_chargefit.core.units import Array, Indices

REACH = 3
"""Bonds. An atom this far from every change shares its charge."""


@dataclass(frozen=True, eq=False)
class Congener:
    """One distinct molecule of a series."""

    molecule: Chem.Mol
    """In its canonical form."""
    hand: int
    """1 if the user drew this form, -1 if its mirror image, 0 if both."""
    _branches: dict[frozenset[int], dict[int, Hashable]] = field(default_factory=dict)

    @cached_property
    def distances(self) -> Array:
        return np.array(Chem.GetDistanceMatrix(self.molecule))

    @cached_property
    def kinds(self) -> list[Hashable]:
        return [
            (atom.GetAtomicNum(), atom.GetFormalCharge(), atom.GetNumRadicalElectrons(), _orders(atom))
            for atom in atoms_of(self.molecule)
        ]

    @cached_property
    def systems(self) -> Indices:
        """A label for each atom, shared within a conjugated system."""
        labels = np.arange(self.molecule.GetNumAtoms())
        for bond in bonds_of(self.molecule):
            if bond.GetIsConjugated():
                labels[labels == labels[bond.GetBeginAtomIdx()]] = labels[bond.GetEndAtomIdx()]
        return labels

    def neighbours(self, atom: int) -> list[int]:
        return np.flatnonzero(self.distances[atom] == 1).tolist()

    def hydrogens(self, atom: int) -> list[int]:
        around = self.molecule.GetAtomWithIdx(atom).GetNeighbors()
        return [other.GetIdx() for other in around if other.GetAtomicNum() == 1]

    def distinct(self, matches: Sequence[Match]) -> list[Match]:
        """One of those that the molecule's symmetry makes alike. A few CF3 groups give thousands."""
        ranks = list(Chem.CanonicalRankAtoms(self.molecule, breakTies=False))
        has_hand = any(atom.GetChiralTag() in HANDS for atom in atoms_of(self.molecule))
        found: dict[Hashable, Match] = {}
        for match in matches:
            senses = hands(self.molecule, match).values() if has_hand else ()
            found.setdefault((*(ranks[atom] for atom in match), *senses), match)
        return list(found.values())

    def branches(self, match: Match) -> dict[int, Hashable]:
        """What each atom of the core carries outside it."""
        core = frozenset(match)
        if core not in self._branches:
            self._branches[core] = {
                atom: sorted(self._branch(core, first) for first in set(self.neighbours(atom)) - core)
                for atom in core
            }
        return self._branches[core]

    def _branch(self, core: frozenset[int], first: int) -> str:
        atoms = [first]
        for atom in atoms:
            atoms += sorted(set(self.neighbours(atom)) - core - set(atoms))
        return Chem.MolFragmentToSmiles(
            self.molecule, atoms, rootedAtAtom=first, isomericSmiles=False, allHsExplicit=True
        )


@dataclass(frozen=True, eq=False)
class Changes:
    """The differences among the molecules that were laid on the first."""

    first: Congener
    first_match: Match
    hands: Senses
    sides: Senses
    changed: frozenset[int] = frozenset()
    """Sites whose own atom differs: in its element, charge, bonds or stereochemistry."""
    substituted: frozenset[int] = frozenset()
    """Sites that carry something that differs."""

    @classmethod
    def none(cls, first: Congener, match: Match) -> "Changes":
        return cls(first, match, hands(first.molecule, match), sides(first.molecule, match))

    def after(self, other: Congener, match: Match) -> "Changes":
        first, pairs = self.first, list(enumerate(zip(self.first_match, match, strict=True)))
        ours, theirs = first.branches(self.first_match), other.branches(match)
        bonded = first.distances[np.ix_(*[self.first_match] * 2)] == 1
        joined_otherwise = (bonded != (other.distances[np.ix_(match, match)] == 1)).any(axis=1)
        changed = {
            site for site, (a, b) in pairs if first.kinds[a] != other.kinds[b] or joined_otherwise[site]
        }
        own_sides = sides(other.molecule, match)
        changed |= {site for key in _opposed(own_sides, self.sides) for site in key[1:3]}
        own_hands, inverted = self._hands(other, match)
        return Changes(
            first,
            self.first_match,
            own_hands | self.hands,
            own_sides | self.sides,
            self.changed | changed | inverted,
            self.substituted | {site for site, (a, b) in pairs if ours[a] != theirs[b]},
        )

    def far(self, congener: Congener, match: Match) -> set[int]:
        """What this molecule could share: 2·site for a site's atom, and 2·site + 1 for its hydrogens."""
        atoms = np.array(match)
        steps = np.full(len(match), np.inf)
        steps[list(self.substituted)] = 1
        steps[list(self.changed)] = 0
        distances = (congener.distances[np.ix_(atoms, atoms)] + steps).min(axis=1)
        systems = congener.systems[atoms]
        distances[np.isin(systems, systems[np.isfinite(steps)])] = 0
        return {
            2 * site + step for step in (0, 1) for site in np.flatnonzero(distances + step >= REACH).tolist()
        }

    def _hands(self, other: Congener, match: Match) -> tuple[Senses, set[int]]:
        """Those of the molecule or of its mirror image, whichever is more alike; and the inverted sites."""
        own = hands(other.molecule, match)
        votes = sum(hand * self.hands.get(key, 0) for key, hand in own.items())
        # With as many centres inverted as kept, only the drawings say which are which.
        if not (sign := int(np.sign(votes)) or self.first.hand * other.hand):
            return own, {key[0] for key in own if key in self.hands}
        own = {key: sign * hand for key, hand in own.items()}
        return own, {key[0] for key in _opposed(own, self.hands)}


def aligned(congeners: Sequence[Congener], matches: Sequence[Sequence[Match]]) -> list[Match]:
    """One match each. A symmetric core is turned so that the changes fall on the same sites."""
    matches = [own.distinct(found) for own, found in zip(congeners, matches, strict=True)]
    # Matches on the same atoms differ by a symmetry of the core, which the others' matches can take up.
    starts = {frozenset(match): match for match in reversed(matches[0])}.values()
    return max(
        (_laid_on(start, congeners, matches) for start in sorted(starts)),
        key=lambda chosen: len(shared_places(congeners, chosen)),
    )


def shared_places(congeners: Sequence[Congener], matches: Sequence[Match]) -> set[int]:
    """Numbered as by `Changes.far`."""
    changes = Changes.none(congeners[0], matches[0])
    for congener, match in zip(congeners[1:], matches[1:], strict=True):
        changes = changes.after(congener, match)
    places = set.intersection(*map(changes.far, congeners, matches))
    return {place for place in places if atoms_at(place, congeners[0], matches[0])}


def atoms_at(place: int, congener: Congener, match: Match) -> list[int]:
    site, is_hydrogen = divmod(place, 2)
    return congener.hydrogens(match[site]) if is_hydrogen else [match[site]]


def _laid_on(start: Match, congeners: Sequence[Congener], matches: Sequence[Sequence[Match]]) -> list[Match]:
    changes, chosen = Changes.none(congeners[0], start), [start]
    for congener, own in zip(congeners[1:], matches[1:], strict=True):
        best = None
        for match in own:
            after = changes.after(congener, match)
            merit = len(after.far(congener, match)), -len(after.changed), -len(after.substituted)
            if best is None or merit > best[0]:
                best = merit, match, after
        assert best is not None
        _, match, changes = best
        chosen.append(match)
    return chosen


def _orders(atom: Chem.Atom) -> tuple[float, ...]:
    return tuple(sorted(bond.GetBondTypeAsDouble() for bond in atom.GetBonds()))


def _opposed(own: Senses, known: Senses) -> list[tuple[int, ...]]:
    return [key for key, sense in own.items() if sense != known.get(key, sense)]
