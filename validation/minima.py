"""Checks with whole Hessians that default geometries are minima: `python -m validation.minima`."""

import numpy as np
from rdkit import Chem
from scipy.linalg import null_space

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.threads import native_threads
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.qm.curvature import WAVENUMBER
from openff_chargefit.qm.xtb import xtb_surface


def prepared(smiles: str) -> tuple[Chem.Mol, int]:
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    return molecule, 1 + sum(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())


def lowest_frequency(molecule: Chem.Mol, multiplicity: int, positions: Array, water: bool = False) -> float:
    """cm⁻¹, negative if imaginary, from central differences of GFN2-xTB's gradients. `positions` are in Å."""
    centre, step = positions / BOHR, 0.005
    numbers, charge = atomic_numbers(molecule), Chem.GetFormalCharge(molecule)
    surface = xtb_surface(numbers, centre, charge, multiplicity, water=water, accuracy=0.01)
    shifts = step * np.eye(centre.size).reshape(-1, *centre.shape)
    with native_threads(1):
        rows = [(surface(centre + shift)[1] - surface(centre - shift)[1]).ravel() for shift in shifts]
    roots = np.repeat([atom.GetMass() for atom in molecule.GetAtoms()], 3) ** 0.5
    hessian = (rows + np.transpose(rows)) / (4 * step) / np.outer(roots, roots)
    rigid = [np.tile(axis, len(centre)) for axis in np.eye(3)]
    rigid += [np.cross(axis, centre - centre.mean(axis=0)).ravel() for axis in np.eye(3)]
    internal = null_space(roots * np.array(rigid), rcond=5e-3)
    lowest = np.linalg.eigvalsh(internal.T @ hessian @ internal)[0]
    return float(np.sign(lowest) * np.sqrt(abs(lowest)) * WAVENUMBER)
