"""Whether an anion in the gas phase holds its electrons, or only the basis set does."""

import numpy as np
from pyscf import dft, lib, scf

from openff_chargefit.chemistry.radii import radii_of
from openff_chargefit.core.potentials import depths
from openff_chargefit.core.units import BOHR
from openff_chargefit.qm.checkpoints import without_checkpoint
from openff_chargefit.qm.engine.auxiliary import auxiliary_basis
from openff_chargefit.qm.wavefunction import Wavefunction

_FAR = 2.0
"""Van der Waals radii: the outermost shell of points."""
_ESCAPED = 0.01
"""Electrons. A basis without diffuse functions lets far fewer get so far."""
_BARRIER = 0.04
"""Hartree. A polyanion's own repulsion walls in an electron that is only just unbound, as in sulfate."""


def loses_electrons(wavefunction: Wavefunction) -> bool:
    """Whether an electron is unbound, and the basis is diffuse enough to let it leave."""
    # A closed shell holds one extra electron, and the charge of a lone atom is not fitted.
    if wavefunction.mol.natm == 1 or wavefunction.charge > (-1 if wavefunction.multiplicity > 1 else -2):
        return False
    limit = _BARRIER if wavefunction.charge < -1 else 0.0
    return electrons_outside(wavefunction) > _ESCAPED and highest_level(wavefunction) > limit


def electrons_outside(wavefunction: Wavefunction) -> float:
    grids = dft.Grids(wavefunction.mol)
    grids.set(atom_grid=(120, 50), radi_method=dft.radi.gauss_chebyshev, prune=None).build()
    radii = radii_of(wavefunction.numbers, "crc") / BOHR
    far = depths(grids.coords, wavefunction.coordinates, radii) > _FAR
    return float(grids.weights[far] @ wavefunction.electron_density(grids.coords[far]))


def highest_level(wavefunction: Wavefunction) -> float:
    """Koopmans's energy of the loosest electron, in hartree: positive if it is unbound.

    It is Hartree-Fock's on this density, since a functional's own levels lie too high.
    """
    mol, density = wavefunction.mol, wavefunction.density_matrix
    sizes, vectors = np.linalg.eigh(mol.intor_symmetric("int1e_ovlp"))
    sizes, vectors = np.sqrt(sizes[sizes > 1e-10]), vectors[:, sizes > 1e-10]
    natural = np.linalg.eigh((vectors * sizes).T @ density @ (vectors * sizes))[1]
    orbitals = (vectors / sizes) @ natural[:, -mol.nelec[0] :]
    field = without_checkpoint(scf.hf.SCF(mol)).density_fit(auxiliary_basis(mol))
    majority = lib.tag_array(orbitals @ orbitals.T, mo_coeff=orbitals, mo_occ=np.ones(mol.nelec[0]))
    # Exchange first: its factorised integrals then serve the Coulomb term, in place of a singular solve.
    exchange = field.get_k(mol, majority)
    fock = field.get_hcore() + field.get_j(mol, density) - exchange
    return float(np.linalg.eigvalsh(orbitals.T @ fock @ orbitals)[-1])
