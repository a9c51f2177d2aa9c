"""Charges that are spread out, so that a nearby point sees through them (Wang and Truhlar). Atomic units."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from openff_chargefit.chemistry.elements import period
from openff_chargefit.core.potentials import RADIAL_GRID
from openff_chargefit.core.units import Array, Indices


def penetration(distances: Array, exponent: float, shell: int) -> Array:
    """f(ζr)·exp(-2ζr): the share of a Slater orbital's potential that is missing at r."""
    x = 2 * exponent * distances
    term, total = np.ones_like(x), np.ones_like(x)
    for k in range(1, 2 * shell):
        term = term * x / k
        total += (1 - k / (2 * shell)) * term
    return total * np.exp(-x)


@dataclass(frozen=True, eq=False)
class Screening:
    numbers: tuple[int, ...]
    exponents: Array
    """(atoms,): ζ, or 0 for an atom that is a point charge."""
    neutral_atoms: Mapping[int, Array] | None
    """Z_eff on `RADIAL_GRID` by atomic number, for FDS. `None` for ODS."""

    def only(self, atoms: Indices) -> "Screening":
        return Screening(
            tuple(self.numbers[atom] for atom in atoms), self.exponents[atoms], self.neutral_atoms
        )

    def effective_charges(self, distances: Array) -> tuple[Array, Array]:
        """For (points, atoms) distances, a and b of q_eff = a·q + b: eqs. 1, 5 and 6."""
        from scipy.interpolate import CubicSpline

        factors, remainders = np.ones_like(distances), np.zeros_like(distances)
        for number in set(self.numbers):
            atoms = np.flatnonzero(np.equal(self.numbers, number))
            if not (exponent := self.exponents[atoms[0]]):
                continue
            missing = penetration(distances[:, atoms], exponent, period(number))
            remainders[:, atoms] = missing
            if number == 1 or self.neutral_atoms is not None:
                factors[:, atoms] -= missing
            if number > 1 and self.neutral_atoms is not None:
                spline = CubicSpline(np.log(RADIAL_GRID), self.neutral_atoms[number])
                remainders[:, atoms] = spline(np.log(np.clip(distances[:, atoms], *RADIAL_GRID[[0, -1]])))
        return factors, remainders

    def electrons(self, charges: Array) -> Array:
        """(atoms,): how many electrons are spread out: 1 - q on H, else 1 in ODS and Z - q in FDS."""
        numbers = np.array(self.numbers)
        spread = np.where((numbers == 1) | (self.neutral_atoms is not None), numbers - charges, 1.0)
        return np.where(self.exponents > 0, spread, 0.0)
