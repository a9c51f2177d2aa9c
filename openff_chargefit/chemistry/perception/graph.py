"""The atoms and bonds of a file, before anything is decided about its electrons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from openff_chargefit.chemistry.connectivity import Bond, Bonds, connect, covalent_radii, neighbours_of, pair
from openff_chargefit.chemistry.elements import in_p_block, is_metal
from openff_chargefit.chemistry.limits import check_bonds
from openff_chargefit.chemistry.perception.evidence import Evidence
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError


@dataclass(frozen=True, eq=False)
class EvidenceGraph:
    evidence: Evidence
    numbers: list[int]
    bonds: Bonds
    """Each with its lower index first."""
    orders: dict[Bond, float]
    """Those that are stated."""
    positions: Array | None
    """Å, if they are a geometry and not a drawing."""

    @cached_property
    def ions(self) -> set[int]:
        """The metals whose bonds are dative. Those of the p block, with up to four, are covalent."""
        return {
            atom
            for atom, (number, others) in enumerate(zip(self.numbers, self.bonded, strict=True))
            if is_metal(number) and not (in_p_block(number) and 0 < len(others) < 5)
        }

    @cached_property
    def covalent(self) -> Bonds:
        return [bond for bond in self.bonds if self.ions.isdisjoint(bond)]

    @cached_property
    def bonded(self) -> list[list[int]]:
        """Each atom's neighbours."""
        return neighbours_of(len(self.numbers), self.bonds)

    @cached_property
    def around(self) -> list[list[int]]:
        """Each atom's covalent neighbours."""
        return neighbours_of(len(self.numbers), self.covalent)

    @cached_property
    def excess(self) -> dict[Bond, float]:
        """Å by which each covalent bond is longer than a single one. Empty without a geometry."""
        if self.positions is None or not self.covalent:
            return {}
        lengths, single = _lengths(self.numbers, self.positions, self.covalent)
        return dict(zip(self.covalent, (lengths - single).tolist(), strict=True))

    @cached_property
    def has_carbon_hydrogens(self) -> bool:
        return any({self.numbers[i], self.numbers[j]} == {1, 6} for i, j in self.bonds)

    @cached_property
    def has_polar_hydrogens(self) -> bool:
        return any({self.numbers[i], self.numbers[j]} in ({1, 7}, {1, 8}) for i, j in self.bonds)

    def arms(self, atom: int) -> Array:
        """(neighbours, 3): the unit vectors along an atom's covalent bonds."""
        assert self.positions is not None
        arms = self.positions[self.around[atom]] - self.positions[atom]
        return arms / np.linalg.norm(arms, axis=1, keepdims=True).clip(1e-9)

    def is_bent(self, atom: int) -> bool:
        if self.positions is None or len(self.around[atom]) != 2:
            return False
        first, second = self.arms(atom)
        return bool(first @ second > np.cos(np.radians(140)))

    def is_straight(self, atom: int) -> bool:
        return self.positions is not None and len(self.around[atom]) == 2 and not self.is_bent(atom)

    def pucker(self, atom: int) -> float | None:
        """For an atom with three bonds: 0 if it is flat, 0.53 in C60, and 0.77 if it is tetrahedral."""
        if self.positions is None or len(self.around[atom]) != 3:
            return None
        return abs(float(np.linalg.det(self.arms(atom))))


def graph_of(evidence: Evidence) -> EvidenceGraph:
    numbers, positions = [int(number) for number in evidence.numbers], evidence.positions
    listed = [pair(int(i), int(j)) for i, j in evidence.bonds or ()]
    orders = {bond: order for bond, order in zip(listed, evidence.orders or (), strict=False) if order}
    bonds = sorted(set(listed))
    if positions is not None and not np.abs(positions).max() < 1e6:
        raise InputError("a coordinate is not finite, or is absurdly large.")
    if positions is not None and bonds and _is_drawing(evidence, numbers, positions, bonds):
        positions = None
    elif len(numbers) > 1 and (evidence.bonds is None or not evidence.all_bonds):
        if positions is None or not np.ptp(positions, axis=0).any():
            raise InputError("there are neither bonds nor coordinates to find them from. Give SMILES or SDF.")
        bonds = connect(numbers, positions, bonds, evidence.names)
        if len(bonds) > 2 and _is_flat(positions) and _has_drawn_lengths(numbers, positions, bonds):
            raise InputError("this is a 2D drawing without bonds. Give 3D coordinates, SMILES or SDF.")
    elif positions is not None and len(numbers) > 1 and not np.ptp(positions, axis=0).any():
        positions = None
    check_bonds(bonds)
    return EvidenceGraph(evidence, numbers, bonds, orders, positions)


def _lengths(numbers: list[int], positions: Array, bonds: Bonds) -> tuple[Array, Array]:
    """Of the bonds, and of single bonds between their elements."""
    first, second = np.transpose(bonds)
    radii = covalent_radii(numbers)
    return np.linalg.norm(positions[first] - positions[second], axis=1), radii[first] + radii[second]


def _is_flat(positions: Array) -> bool:
    return bool(np.ptp(positions[:, 2]) < 1e-3)


def _is_drawing(evidence: Evidence, numbers: list[int], positions: Array, bonds: Bonds) -> bool:
    if evidence.molecule is not None and not evidence.molecule.GetConformer().Is3D():
        return True
    if not _is_flat(positions):
        return False
    covalent = [(i, j) for i, j in bonds if not is_metal(numbers[i]) and not is_metal(numbers[j])]
    if not covalent:
        return not np.ptp(positions, axis=0).any()
    lengths, single = _lengths(numbers, positions, covalent)
    around = neighbours_of(len(numbers), covalent)
    return (
        not np.all((lengths > 0.7 * single) & (lengths < 1.2 * single))
        or any(len(others) > 3 and number < 19 for number, others in zip(numbers, around, strict=True))
        or _has_drawn_lengths(numbers, positions, covalent)
    )


def _has_drawn_lengths(numbers: list[int], positions: Array, bonds: Bonds) -> bool:
    """A drawing gives all bonds between heavy atoms one length, most often 1.5 Å."""
    heavy = [(i, j) for i, j in bonds if 1 not in (numbers[i], numbers[j])]
    if not heavy:
        return False
    lengths, _ = _lengths(numbers, positions, heavy)
    kinds = {pair(numbers[i], numbers[j]) for i, j in heavy}
    return bool(np.ptp(lengths) < 0.003 and (len(kinds) > 1 or abs(lengths[0] - 1.5) < 0.002))
