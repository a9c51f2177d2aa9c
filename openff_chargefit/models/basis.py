"""What a unit coefficient contributes to the potential and to the moments. Atomic units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from openff_chargefit.core.harmonics import solid_harmonics
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.models.screening import Screening

_BLOCK = 2**20
"""Entries of a design matrix that are held at once."""


@dataclass(frozen=True, eq=False)
class Basis:
    """A model on one conformer. Its coefficients are the atoms' charges, the sites', then the multipoles'."""

    centres: Array
    """(charges, 3): the atoms, then the virtual sites."""
    parents: Indices
    """(charges,): the atom that each charge belongs to."""
    screening: Screening | None = None
    multipoles: Multipoles | None = None

    @classmethod
    def on_atoms(
        cls, coordinates: Array, screening: Screening | None = None, multipoles: Multipoles | None = None
    ) -> "Basis":
        return cls(coordinates, np.arange(len(coordinates)), screening, multipoles)

    @property
    def owners(self) -> Indices:
        """(coefficients,): the atom that each belongs to."""
        return self.parents if self.multipoles is None else np.append(self.parents, self.multipoles.atoms)

    def with_sites(self, positions: Array, parents: Indices) -> "Basis":
        return replace(
            self, centres=np.vstack([self.centres, positions]), parents=np.append(self.parents, parents)
        )

    def only(self, atoms: Indices) -> tuple["Basis", Indices]:
        """The basis of some atoms, given in rising order, and which coefficients it keeps."""
        kept = np.isin(self.parents, atoms)
        basis = Basis(
            self.centres[kept],
            np.searchsorted(atoms, self.parents[kept]),
            self.screening and self.screening.only(atoms),
            self.multipoles and self.multipoles.only(atoms),
        )
        return basis, np.flatnonzero(np.isin(self.owners, atoms))

    def design(self, points: Array) -> tuple[Array, Array]:
        """A, (points, coefficients), and v, (points,): the model's potential is A @ coefficients + v."""
        distances = cdist(points, self.centres)
        matrix, offset = 1 / distances, np.zeros(len(points))
        if self.screening is not None:
            atoms = slice(len(self.screening.exponents))
            factors, remainders = self.screening.effective_charges(distances[:, atoms])
            offset = (remainders * matrix[:, atoms]).sum(axis=1)
            matrix[:, atoms] *= factors
        if self.multipoles is not None:
            matrix = np.hstack([matrix, self.multipoles.potentials(self.centres, points)])
        return matrix, offset

    def blocks(self, count: int) -> Iterator[slice]:
        """Cuts `count` points into runs whose design matrix is small."""
        step = max(256, _BLOCK // len(self.owners))
        return (slice(start, start + step) for start in range(0, count, step))

    def moments(self, origin: Array, rank: int) -> Array:
        """((rank + 1)², coefficients). Screening is spherical, so it changes none."""
        moments = solid_harmonics(self.centres - origin, rank)
        if self.multipoles is None:
            return moments
        return np.hstack([moments, self.multipoles.moments(self.centres - origin, rank)])


@dataclass(frozen=True, eq=False)
class Distribution:
    """A fitted model on one conformer."""

    basis: Basis
    coefficients: Array

    def only(self, atoms: Indices) -> "Distribution":
        basis, kept = self.basis.only(atoms)
        return Distribution(basis, self.coefficients[kept])

    def potential(self, points: Array) -> Array:
        potential = np.empty(len(points))
        for block in self.basis.blocks(len(points)):
            matrix, offset = self.basis.design(points[block])
            potential[block] = matrix @ self.coefficients + offset
        return potential

    def moments(self, origin: Array, rank: int) -> Array:
        return self.basis.moments(origin, rank) @ self.coefficients
