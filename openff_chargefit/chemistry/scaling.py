"""Which atoms `charge_scale` multiplies: those of each bonded component that has a net charge."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array


def net_charges(molecule: Chem.Mol) -> list[tuple[list[int], int]]:
    """The atoms of each bonded component, and the sum of their formal charges."""
    formal = [atom.GetFormalCharge() for atom in atoms_of(molecule)]
    return [(list(atoms), sum(formal[atom] for atom in atoms)) for atoms in Chem.GetMolFrags(molecule)]


def has_ions(molecule: Chem.Mol) -> bool:
    return any(net for _, net in net_charges(molecule))


def scale_factors(molecule: Chem.Mol, scale: float) -> Array:
    """(atoms,): `scale` on an ion, and 1 on a neutral molecule or a zwitterion."""
    factors = np.ones(molecule.GetNumAtoms())
    for atoms, net in net_charges(molecule) if scale != 1 else ():
        factors[atoms] = scale if net else 1.0
    return factors
