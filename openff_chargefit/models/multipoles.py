"""Point dipoles and quadrupoles on atoms. Atomic units."""

from dataclasses import dataclass

import numpy as np

from openff_chargefit.core.harmonics import harmonic_polynomials
from openff_chargefit.core.units import Array, Indices


@dataclass(frozen=True, eq=False)
class Multipoles:
    """Terms of fixed shape, each of which a coefficient scales."""

    atoms: Indices
    """(terms,)."""
    dipoles: Array
    """(terms, 3)."""
    quadrupoles: Array
    """(terms, 3, 3), Buckingham's traceless Θ = ½ Σ q (3rr - r²)."""

    def only(self, atoms: Indices) -> "Multipoles":
        kept = np.isin(self.atoms, atoms)
        return Multipoles(
            np.searchsorted(atoms, self.atoms[kept]), self.dipoles[kept], self.quadrupoles[kept]
        )

    def potentials(self, centres: Array, points: Array) -> Array:
        """(points, terms): μ·r / r³ + r·Θ·r / r⁵."""
        potentials = np.empty((len(self.atoms), len(points)))
        for term, atom in enumerate(self.atoms):
            arms = points - centres[atom]
            squares = np.einsum("px,px->p", arms, arms)
            quadratic = np.einsum("px,px->p", arms @ self.quadrupoles[term], arms)
            potentials[term] = (arms @ self.dipoles[term] + quadratic / squares) * squares**-1.5
        return potentials.T

    def moments(self, centres: Array, rank: int) -> Array:
        """((rank + 1)², terms), about the origin: (μ·∇ + ⅓ Θ:∇∇) of each solid harmonic."""
        positions, steps = centres[self.atoms], np.eye(3, dtype=int)

        def applied(powers: tuple[int, int, int]) -> Array:
            total = np.zeros(len(positions))
            for i in np.flatnonzero(powers):
                once = powers - steps[i]
                total += powers[i] * self.dipoles[:, i] * np.prod(positions**once, axis=1)
                for j in np.flatnonzero(once):
                    twice = np.prod(positions ** (once - steps[j]), axis=1)
                    total += powers[i] * once[j] * self.quadrupoles[:, i, j] * twice / 3
            return total

        return np.array(
            [
                sum(factor * applied(powers) for powers, factor in polynomial.items())
                for degree in range(rank + 1)
                for polynomial in harmonic_polynomials(degree)
            ]
        )

    def on_atoms(self, coefficients: Array, count: int) -> tuple[Array, Array]:
        """Each atom's whole dipole, (atoms, 3), and quadrupole, (atoms, 3, 3)."""
        dipoles, quadrupoles = np.zeros((count, 3)), np.zeros((count, 3, 3))
        np.add.at(dipoles, self.atoms, coefficients[:, None] * self.dipoles)
        np.add.at(quadrupoles, self.atoms, coefficients[:, None, None] * self.quadrupoles)
        return dipoles, quadrupoles
