"""What OpenFF makes of a polymer's OFFXML file."""

import numpy as np
from chains import molecule_of
from openff.toolkit import Molecule


def assigned(library, smiles):
    """NaN where no pattern matches."""
    molecule = Molecule.from_rdkit(molecule_of(smiles), allow_undefined_stereo=True)
    charges = np.full(molecule.n_atoms, np.nan)
    for atoms, match in library.find_matches(molecule.to_topology()).items():
        charges[list(atoms)] = [charge.m for charge in match.parameter_type.charge]
    return charges
