"""The shapes that one molecule can take: the moves between them, and their scores."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.arrangement import all_opposite_pairs
from openff_chargefit.chemistry.backbones import Torsion
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.search.contacts import Contacts
from openff_chargefit.chemistry.search.motions import apart, dihedrals
from openff_chargefit.chemistry.search.preferences import Preferences
from openff_chargefit.chemistry.search.priorities import Priorities
from openff_chargefit.chemistry.search.rings import Ring, find_rings
from openff_chargefit.chemistry.search.rotors import (
    Amine,
    Rotor,
    find_amines,
    find_rotors,
    planar_groups,
    with_torsion,
)
from openff_chargefit.chemistry.search.strain import Strain
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array

_STEP = 15
"""Degrees between the points of a rigid scan."""
_SAME = 25.0
"""Degrees: conformers whose torsions all differ by less lie in one well."""
_NEAR_ANTI, _NUDGE = 140.0, 10.0
_GIVE = 1.5
"""kcal/mol: the strain of a rigid move past which relaxing takes most of it away."""


@dataclass(frozen=True, eq=False)
class Shape:
    positions: Array
    strain: float
    score: float
    """The strain, with the penalties for contacts and those of the local rules."""


class Space:
    """`start` is any conformer. The torsions `held` stay, as do the rings and amines of the atoms `core`."""

    def __init__(
        self, molecule: Chem.Mol, start: Array, held: Sequence[Torsion], core: Collection[int]
    ) -> None:
        self.molecule, self.order = molecule, Priorities(molecule)
        bonds = {frozenset(atoms[1:3]) for atoms, _ in held}
        planar = [(atoms, 0.0) for atoms in planar_groups(molecule) if frozenset(atoms[1:3]) not in bonds]
        self._preset = [*planar, *(() if core else held)]
        bonds |= {frozenset(atoms[1:3]) for atoms, _ in planar}
        self._planar = [atoms for atoms, _ in planar]
        self.rotors = find_rotors(molecule, self.order, bonds)
        self.amines = find_amines(molecule, self.order, core)
        self.rings = find_rings(molecule, self.order, core)
        self.strain = Strain(molecule, start, held)
        self._bonded = Strain(molecule, start, held, reach=0.0)
        self._contacts = Contacts(molecule)
        self._preferences = Preferences(molecule, self.order, (self.rotors, self.amines, self.rings), start)
        self._opposite = all_opposite_pairs(molecule, start)
        rows = [(rotor.quartets[0], rotor.period) for rotor in self.rotors]
        rows += [((a.fixed[0], a.centre, a.fixed[1], a.swinging), 360) for a in self.amines]
        rows += [(four, 360) for ring in self.rings for four in ring.quartets]
        self._quartets = np.array([row[0] for row in rows], dtype=np.intp)
        self._folds = 360 / np.array([row[1] for row in rows])

    def shape(self, positions: Array) -> Shape:
        strain = float(self.strain(positions[None])[0])
        return Shape(positions, strain, strain + float(self.penalties(positions[None])[0]))

    def penalties(self, conformers: Array) -> Array:
        return self._contacts(conformers) + self._preferences(conformers)

    def estimates(self, origin: Shape, conformers: Array, *, open_only: bool = True) -> Array:
        """How much the score would rise with each rigid move, after relaxing. Or else only the strain."""
        rise = self.strain(conformers) - origin.strain
        rise = np.where(rise > 0, _GIVE * np.log1p(np.abs(rise) / _GIVE), rise)
        return rise + self.penalties(conformers) - (origin.score - origin.strain) if open_only else rise

    def relaxed(self, positions: Array) -> Shape:
        return self.all_relaxed([positions])[0]

    def all_relaxed(self, starts: Sequence[Array], steps: int = 500) -> list[Shape]:
        return [self.shape(positions) for positions in self.strain.all_relaxed(starts, steps)]

    def settled(self, positions: Array) -> tuple[Shape, bool]:
        """Tightly relaxed, and whether it stayed in its well.

        Near anti, a bond to a flat end can lie on a ridge so broad that relaxing may stop there or not, as
        on an amide's nitrogen. So these bonds are nudged first.
        """
        before = self.torsions(positions)
        for rotor, angle in zip(self.rotors, before.tolist(), strict=False):
            if rotor.heavy and not rotor.staggered and abs(angle) > _NEAR_ANTI:
                positions = rotor.turned(positions, [-np.copysign(_NUDGE, angle)])[0]
        shape = self.shape(self.strain.relaxed(positions, 2000, 1e-5))
        turns = self.differences(self.torsions(shape.positions), before)[: len(self.rotors)]
        return shape, bool((turns < 2 * _SAME).all())

    def is_sound(self, positions: Array) -> bool:
        return bool(
            np.isfinite(positions).all()
            and not (changed_bond(self.molecule, positions) or contradicted_stereo(self.molecule, positions))
            and all_opposite_pairs(self.molecule, positions) == self._opposite
        )

    def is_planar(self, positions: Array) -> bool:
        """Whether its acids are still syn, and its amides trans."""
        return bool((np.abs(dihedrals(positions, self._planar)) < 90).all())

    def torsions(self, conformers: Array) -> Array:
        return dihedrals(conformers, self._quartets)

    def differences(self, torsions: Array, others: Array) -> Array:
        """In degrees, for each torsion, allowing for its symmetry."""
        return apart(torsions * self._folds, others * self._folds) / self._folds

    def is_among(self, torsions: Array, known: Sequence[Array]) -> bool:
        return bool(len(known) and (self.differences(torsions, np.array(known)) < _SAME).all(axis=1).any())

    def preset(self, positions: Array) -> Array:
        """With the torsions that are not searched at their values."""
        for atoms, angle in self._preset:
            positions = with_torsion(positions, self.order, atoms, angle)
        return positions

    def extended(self, starts: Sequence[Array]) -> list[Array]:
        """With every bond anti, and every amine as the rules would have it. Rings keep their forms."""
        # Without van der Waals terms, the bond angles forget the conformer that they came from.
        return [self._anti(xyz) for xyz in self._bonded.all_relaxed([self._anti(xyz) for xyz in starts], 300)]

    def _anti(self, positions: Array) -> Array:
        positions = self.preset(self._upright(positions, self.amines))
        for rotor in self.rotors:
            positions = self.anti(rotor, positions)
        return positions

    def anti(self, rotor: Rotor, positions: Array) -> Array:
        # Exactly 180° can be a saddle point.
        angle = 175 * self._preferences.hands[self.rotors.index(rotor)]
        options = rotor.turned(positions, angle - dihedrals(positions, rotor.quartets))
        return options[np.argmin(self._preferences.of_torsions(options))]

    def wells(self, rotor: Rotor, positions: Array) -> Array:
        """The turns that lead to the other minima of the strain."""
        if rotor.staggered:
            return np.arange(120.0, rotor.period, 120)
        angles = np.arange(0.0, rotor.period, _STEP)
        energies = self.strain(rotor.turned(positions, angles))
        before, after = np.roll(energies, 1), np.roll(energies, -1)
        low = (energies < before) & (energies <= after)
        # The lowest point of a parabola through each minimum and its neighbours.
        turns = angles[low] + _STEP / 2 * (before - after)[low] / (before + after - 2 * energies)[low]
        # Half a turn about a flat end leads to a well, even where a clash hides it.
        if rotor.period == 360 and not (apart(turns, 180) < 2 * _STEP).any():
            turns = np.append(turns, 180.0)
        return turns[(turns > _STEP) & (turns < rotor.period - _STEP)]

    def moves(self, site: Rotor | Amine, positions: Array) -> Array:
        """Its rigid moves."""
        if isinstance(site, Rotor):
            return site.turned(positions, self.wells(site, positions))
        return site.inverted(positions)[None]

    def near(self, site: Rotor | Amine | Ring, bonds: int) -> list[Rotor | Amine]:
        """The other rotors and amines that lie within so many bonds of it."""
        paths = self.order.paths[list(site.atoms)].min(axis=0)
        sites: list[Rotor | Amine] = [*self.amines, *self.rotors]
        return [other for other in sites if other is not site and paths[list(other.atoms)].min() <= bonds]

    def forms(self, ring: Ring, positions: Array, *, usual_only: bool) -> Iterator[Array]:
        """Rough starts for the ring's other forms, with the groups on its nitrogens equatorial."""
        amines, now = [a for a in self.amines if a.centre in ring.atoms], dihedrals(positions, ring.quartets)
        for heights in ring.heights[: ring.usual if usual_only else None]:
            form = ring.puckered(positions, heights)
            if apart(dihedrals(form, ring.quartets), now).max() > _STEP:
                yield self._upright(form, amines)

    def _upright(self, positions: Array, amines: list[Amine]) -> Array:
        for amine in amines:
            both = np.array([positions, amine.inverted(positions)])
            kept, inverted = self._preferences.of_rings_and_amines(both)
            positions = both[int(inverted < kept - 1e-6)]
        return positions
