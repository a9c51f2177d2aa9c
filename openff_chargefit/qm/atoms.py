"""The potential of a neutral atom, which FDS builds on."""

import warnings
from functools import cache

import numpy as np
from pyscf import gto
from pyscf.scf import atom_hf

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.models.screening import RADIAL_GRID
from openff_chargefit.threads import native_threads
from openff_chargefit.units import Array


@cache
def neutral_atom(number: int) -> Array:
    """Z_eff(r) = r·V(r) of the spherically averaged Hartree-Fock atom, on `RADIAL_GRID`.

    The paper takes Strand and Bonham's fits to such atoms, whose coefficients it does not give.
    """
    shells = gto.basis.load("def2-qzvp" if number <= 36 else "dyall-v2z", symbol(number))
    # Shells that no electron occupies cost time and change nothing.
    highest = 1 + (number > 20) + (number > 56)
    basis = [shell for shell in shells if shell[0] <= highest]
    mol = gto.M(
        atom=[(number, (0, 0, 0))], basis=basis, spin=number % 2, cart=False, symmetry=False, verbose=0
    )
    with warnings.catch_warnings(), native_threads(1):
        warnings.simplefilter("ignore")
        field = atom_hf.AtomSphAverageRHF(mol)
        field.chkfile, field.max_cycle, field.conv_tol = None, 200, 1e-8
        field.kernel()
        if not field.converged:
            raise ChargeFitError(f"The neutral {symbol(number)} atom did not converge. Use the method 'ods'.")
        density = (field.mo_coeff * field.mo_occ) @ field.mo_coeff.T
        integrals = mol.intor("int1e_grids", grids=np.outer(RADIAL_GRID, [0.0, 0.0, 1.0]))
    charges = number - RADIAL_GRID * np.einsum("pij,ij->p", integrals, density)
    charges.flags.writeable = False
    return charges
