"""Core electrons that a wavefunction file leaves out without saying so."""

import numpy as np
from pyscf import gto

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError

_CORES = np.array([2, 10, 18, 28, 36, 46, 54, 60, 68, 78])
"""The electrons that effective core potentials replace: closed shells, at least six apart."""
_POPULATION = 2.5
"""The largest Mulliken charge that still tells one core from the next."""


def nuclear_charges(mol: gto.Mole, density: Array, declared: Array, charge: int | None, field: str) -> Array:
    """The `declared` charges, less any core that the density lacks, which would add to the total charge.

    A core's size is that which leaves its atom nearest to neutral. It is believed only if the cores then
    account exactly for the total `charge` that the file states.
    """
    numbers = mol.atom_charges()
    values = mol.eval_gto("GTOval", mol.atom_coords())
    at_nuclei = np.einsum("ai,ai->a", values @ density, values)
    # A filled 1s shell gives 2Z³/π at the nucleus; even a minimal basis gives half of that.
    hollow = np.flatnonzero((numbers > 2) & (declared == numbers) & (at_nuclei < 0.05 * numbers**3))
    if not len(hollow):
        return declared
    shares = np.einsum("ij,ij->i", density, mol.intor("int1e_ovlp"))
    lacking = numbers - np.array([shares[low:high].sum() for low, high in mol.aoslice_by_atom()[:, 2:]])
    cores = _CORES[np.abs(lacking[hollow, None] - _CORES).argmin(axis=1)]
    reduced = np.array(declared, dtype=float)
    reduced[hollow] -= cores
    plain = np.abs(lacking[hollow] - cores).max() < _POPULATION and reduced.min() > 0
    if plain and round(reduced.sum() - shares.sum()) == charge:
        return reduced
    raise InputError(
        f"atom {hollow[0]} ({mol.atom_pure_symbol(hollow[0])}) has no core electrons, but its full nuclear "
        f"charge. With an ECP, the file must give the atomic number less the core electrons: {field}."
    )
