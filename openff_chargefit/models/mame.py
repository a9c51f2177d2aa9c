"""Tsiper and Burke's minimal atomic multipole expansion. docs/mame.md lists each atom's terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import acos, cos, pi, sin
from typing import Annotated, ClassVar

import numpy as np

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.lone_pairs import LonePairs
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.models.basis import Basis
from openff_chargefit.models.charges import Model, Skeleton, Terms
from openff_chargefit.models.frames import across, bonds, outward, side
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.options.table import checked_option

SP2, SP3 = 2 * pi / 3, acos(-1 / 3)
"""The paper's β, the angle between two lone pairs."""


@dataclass(frozen=True, eq=False)
class Term:
    atom: int
    kind: str
    shape: Callable[[Array], Array]
    """On a conformer, the unit dipole, (3,), or quadrupole, (3, 3). Zero where it has no direction."""


@dataclass(frozen=True)
class AtomicMultipoles(Model):
    """MAME: a charge on each heavy atom, a dipole on each hydrogen, and multipoles for the lone pairs."""

    has_multipoles: ClassVar[bool] = True

    hydrogen_dipoles: Annotated[str, checked_option] = "bond"
    """Along the bond, or "free"."""

    def terms(self, molecule: Skeleton, classes: Indices) -> Terms:
        terms = list(self._multipoles(molecule, classes))
        owners = np.array([term.atom for term in terms], dtype=np.intp)

        def basis(xyz: Array) -> Basis:
            dipoles, quadrupoles = np.zeros((len(terms), 3)), np.zeros((len(terms), 3, 3))
            for index, term in enumerate(terms):
                shape = term.shape(xyz)
                (dipoles if shape.ndim == 1 else quadrupoles)[index] = shape
            return Basis.on_atoms(xyz, multipoles=Multipoles(owners, dipoles, quadrupoles))

        uncharged = tuple(atom for atom in range(len(molecule.numbers)) if _has_no_charge(molecule, atom))
        return Terms(basis, tuple((term.atom, term.kind) for term in terms), uncharged)

    def _multipoles(self, molecule: Skeleton, classes: Indices) -> Iterator[Term]:
        for atom, (number, pairs) in enumerate(zip(molecule.numbers, molecule.lone_pairs, strict=True)):
            if number == 1 and len(molecule.neighbours[atom]) == 1:
                yield _outward_dipole(molecule, atom)
                if self.hydrogen_dipoles == "free":
                    yield from _off_bond_dipoles(molecule, atom, classes)
            elif pairs != LonePairs.NONE:
                yield _outward_dipole(molecule, atom)
                if pairs == LonePairs.TETRAHEDRAL:
                    yield tetrahedral_quadrupole(molecule, atom)
                elif pairs == LonePairs.TRIGONAL:
                    yield _trigonal_quadrupole(molecule, atom)
                elif pairs != LonePairs.RESONANT and (pairs, number) != (LonePairs.PYRAMIDAL, 7):
                    # An extension: past the paper's amines and oxygens, a dipole alone gains little.
                    yield _axial_quadrupole(molecule, atom)


def restricted_quadrupole(axis: Array, spread: Array, angle: float) -> Array:
    """Eq. 5, for two lone pairs that lie `angle` apart, about `axis` and along ±`spread`."""
    if not axis.any() or not spread.any():
        return np.zeros((3, 3))
    along, apart = cos(angle / 2) * axis, sin(angle / 2) * spread
    return 3 * (np.outer(along, along) + np.outer(apart, apart)) - np.eye(3)


def tetrahedral_quadrupole(molecule: Skeleton, index: int, angle: float = SP3) -> Term:
    neighbours = _neighbours(molecule, index)

    def shape(xyz: Array) -> Array:
        axis, (first, second) = outward(xyz, index, neighbours), bonds(xyz, index, neighbours)
        return restricted_quadrupole(axis, np.cross(axis, across(first - second, axis)), angle)

    return Term(index, "quadrupole", shape)


def _trigonal_quadrupole(molecule: Skeleton, index: int) -> Term:
    middle = molecule.neighbours[index][0]
    others = _neighbours(molecule, middle, but=index)

    def shape(xyz: Array) -> Array:
        # The difference of the two bonds favours neither of them where the centre is not quite flat.
        axis, units = outward(xyz, index, [middle]), bonds(xyz, middle, others)
        return restricted_quadrupole(axis, across(units[0] - units[1:].sum(axis=0), axis), SP2)

    return Term(index, "quadrupole", shape)


def _axial_quadrupole(molecule: Skeleton, index: int) -> Term:
    neighbours = _neighbours(molecule, index)

    def shape(xyz: Array) -> Array:
        axis = outward(xyz, index, neighbours)
        return (3 * np.outer(axis, axis) - (axis @ axis) * np.eye(3)) / 2

    return Term(index, "quadrupole", shape)


def _outward_dipole(molecule: Skeleton, index: int) -> Term:
    neighbours = _neighbours(molecule, index)
    return Term(index, "dipole", lambda xyz: outward(xyz, index, neighbours))


def _off_bond_dipoles(molecule: Skeleton, index: int, classes: Indices) -> Iterator[Term]:
    """The two components at right angles to the bond, as far as symmetry lets them have a sign.

    The first points towards the parent's other neighbours of one class. The second points to the side of a
    further neighbour, so that the mirror-image hydrogens of a methylene group can share it.
    """
    middle, by_class = molecule.neighbours[index][0], dict[int, list[int]]()
    others = _neighbours(molecule, middle, but=index)
    for other in sorted(others, key=lambda atom: (-molecule.numbers[atom], molecule.ranks[atom])):
        by_class.setdefault(classes[other], []).append(other)
    groups = sorted(by_class.values(), key=len)
    if not groups or len(groups[0]) > 2:
        return
    marker: Sequence[int] = groups[1] if len(groups) > 1 and len(groups[1]) == 1 else []
    alone = np.count_nonzero(classes == classes[index]) == 1

    def first(xyz: Array) -> Array:
        return across(bonds(xyz, middle, groups[0]).sum(axis=0), outward(xyz, index, [middle]))

    def second(xyz: Array) -> Array:
        normal = np.cross(outward(xyz, index, [middle]), first(xyz))
        return normal * (side(bonds(xyz, middle, marker).sum(axis=0), normal) or float(alone))

    yield Term(index, "first dipole across", first)
    if marker or alone:
        yield Term(index, "second dipole across", second)


def _has_no_charge(molecule: Skeleton, atom: int) -> bool:
    """A hydride on a metal keeps its charge, as does a hydrogen that has no heavy atom to carry it."""
    if molecule.numbers[atom] != 1 or len(molecule.neighbours[atom]) != 1:
        return False
    partner = molecule.numbers[molecule.neighbours[atom][0]]
    return partner != 1 and not is_metal(partner)


def _neighbours(molecule: Skeleton, atom: int, but: int | None = None) -> list[int]:
    return [other for other in molecule.neighbours[atom] if other != but]
