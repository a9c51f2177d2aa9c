"""An electron density in a Gaussian basis, and what the fits ask of it. Atomic units."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from pyscf import gto
from scipy.spatial.distance import cdist

from openff_chargefit.core.harmonics import harmonic_polynomials, solid_harmonics
from openff_chargefit.core.units import Array

_BLOCK = 4096
_PYSCF_RANK = 4


@dataclass(frozen=True, eq=False)
class Wavefunction:
    mol: gto.Mole
    density_matrix: Array
    """(functions, functions), both spins together."""
    energy: float | None = None
    origin: str = ""
    """The file that it was read from, if any."""
    spin_square: float = 0.0
    density_kind: str = "SCF"
    """For the provenance, such as "CCSD, unrelaxed"."""

    @property
    def numbers(self) -> tuple[int, ...]:
        """Atomic numbers, which an effective core potential does not reduce."""
        return tuple(gto.charge(self.mol.atom_pure_symbol(index)) for index in range(self.mol.natm))

    @property
    def coordinates(self) -> Array:
        return self.mol.atom_coords()

    @property
    def charge(self) -> int:
        return int(self.mol.charge)

    @property
    def multiplicity(self) -> int:
        return abs(int(self.mol.spin)) + 1

    def potential(self, points: Array) -> Array:
        """The electrostatic potential of nuclei and electrons at (points, 3)."""
        from openff_chargefit.qm.engine.potential import electronic_potential

        points = np.asarray(points, dtype=float)
        potential = -electronic_potential(self._hermite, points)
        for charge, position in zip(self.mol.atom_charges(), self.coordinates, strict=True):
            potential += charge / cdist([position], points)[0]
        return potential

    def moments(self, origin: Array, rank: int) -> Array:
        """The (rank + 1)² multipole moments, in the order of `solid_harmonics`."""
        moments = solid_harmonics(self.coordinates - origin, rank) @ self.mol.atom_charges()
        if rank > _PYSCF_RANK:
            from openff_chargefit.qm.moments import electronic_moments

            return moments - electronic_moments(self._hermite, origin, rank)
        with self.mol.with_common_origin(origin):
            for degree in range(rank + 1):
                integrals = self.mol.intor(f"int1e_{'r' * degree or 'ovlp'}", comp=3**degree, hermi=1)
                cartesian = np.einsum(
                    "kij,ij->k", integrals.reshape(-1, *self.density_matrix.shape), self.density_matrix
                )
                by_powers = {
                    (axes.count(0), axes.count(1), axes.count(2)): value
                    for axes, value in zip(product(range(3), repeat=degree), cartesian, strict=True)
                }
                for index, polynomial in enumerate(harmonic_polynomials(degree), degree**2):
                    moments[index] -= sum(factor * by_powers[powers] for powers, factor in polynomial.items())
        return moments

    def electron_density(self, points: Array) -> Array:
        occupations, orbitals = self._natural_orbitals
        density = np.empty(len(points))
        for start in range(0, len(points), _BLOCK):
            values = self.mol.eval_gto("GTOval", np.ascontiguousarray(points[start : start + _BLOCK]))
            density[start : start + _BLOCK] = (values @ orbitals) ** 2 @ occupations
        return density

    def mulliken_charges(self) -> Array:
        populations = np.einsum("ij,ij->i", self.density_matrix, self.mol.intor_symmetric("int1e_ovlp"))
        return self.mol.atom_charges() - [
            populations[low:high].sum() for low, high in self.mol.aoslice_by_atom()[:, 2:]
        ]

    def __getstate__(self) -> dict[str, Any]:
        # What is derived is larger than what it is derived from.
        return {name: value for name, value in self.__dict__.items() if not name.startswith("_")}

    @cached_property
    def _hermite(self) -> Any:
        from openff_chargefit.qm.engine.hermite import hermite_density

        return hermite_density(self.mol, self.density_matrix)

    @cached_property
    def _natural_orbitals(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self.density_matrix)
        kept = np.abs(values) > 1e-10
        return values[kept], vectors[:, kept]
