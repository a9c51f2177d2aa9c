"""The density that the SCF starts from."""

from typing import Any

import numpy as np
import scipy.linalg
from pyscf import lib, scf


def first_density(field: Any) -> Any:
    """The free atoms' densities side by side. PySCF projects them on the whole basis, which takes longer."""
    mol = field.mol
    if mol.spin:
        # This one also breaks the symmetry between the spins.
        return field.get_init_guess(mol, "minao")
    atoms = {}
    for index in range(mol.natm):
        if (symbol := mol.atom_symbol(index)) not in atoms:
            atom = mol.copy()
            atom.build(False, False, atom=[(symbol, (0, 0, 0))], charge=0, spin=mol.atom_charge(index) % 2)
            values, vectors = np.linalg.eigh(scf.hf.init_guess_by_minao(atom))
            atoms[symbol] = vectors[:, values > 1e-8] * np.sqrt(values[values > 1e-8])
    orbitals = scipy.linalg.block_diag(*(atoms[mol.atom_symbol(index)] for index in range(mol.natm)))
    return lib.tag_array(orbitals @ orbitals.T, mo_coeff=orbitals, mo_occ=np.ones(orbitals.shape[1]))
