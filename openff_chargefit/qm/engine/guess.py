"""The density that the SCF starts from: the free atoms' densities, side by side."""

import numpy as np
import scipy.linalg
from pyscf import gto, lib, scf
from pyscf.data.elements import CONFIGURATION
from pyscf.gto.basis import minao

from openff_chargefit.core.units import Array

_KRYPTON = 36


def first_density(mol: gto.Mole) -> Array:
    """An open shell's has a first axis for the spin, with the same density in both places."""
    firsts = {mol.atom_symbol(index): index for index in range(mol.natm)}
    atoms = {symbol: _orbitals(mol, index) for symbol, index in firsts.items()}
    orbitals = scipy.linalg.block_diag(*(atoms[mol.atom_symbol(index)] for index in range(mol.natm)))
    if mol.spin:
        orbitals = np.array([orbitals, orbitals]) / np.sqrt(2)
    return lib.tag_array(orbitals @ orbitals.mT, mo_coeff=orbitals, mo_occ=np.ones_like(orbitals[..., 0, :]))


def _orbitals(mol: gto.Mole, index: int) -> Array:
    """(the atom's functions, orbitals), each times the root of its occupation."""
    symbol, number = mol.atom_symbol(index), gto.charge(mol.atom_pure_symbol(index))
    atom = mol.copy()
    atom.atom, atom.charge, atom.spin = [(symbol, (0, 0, 0))], 0, None
    atom.build(False, False)
    shells = getattr(minao, mol.atom_pure_symbol(index), None)
    if not shells or number > _KRYPTON or mol.atom_nelec_core(index):
        # This is slower, and puts the s electrons of some metals into their d shells.
        values, vectors = np.linalg.eigh(scf.hf.init_guess_by_minao(atom))
        return vectors[:, values > 1e-8] * np.sqrt(values[values > 1e-8])
    free = atom.copy()
    free.build(False, False, basis={symbol: shells})
    sizes = [(2 * shell[0] + 1, CONFIGURATION[number][shell[0]], len(shell[1]) - 1) for shell in shells]
    occupations = np.concatenate(
        [
            np.clip(electrons / size - 2 * np.arange(count), 0, 2).repeat(size)
            for size, electrons, count in sizes
        ]
    )
    overlap, crossed = atom.intor("int1e_ovlp"), gto.intor_cross("int1e_ovlp", atom, free)
    orbitals = np.linalg.solve(overlap, crossed @ free.cart2sph_coeff() if mol.cart else crossed)
    return (orbitals * np.sqrt(occupations))[:, occupations > 0]
