"""GDAC charges of a protein from a PDB file, with its termini and charged side chains."""

import numpy as np
from openff.toolkit import Topology
from openff.toolkit.utils import get_data_file_path

from openff_chargefit.gdac import GdacModel

protein = Topology.from_pdb(get_data_file_path("proteins/T4-protein.pdb")).molecule(0)
positions = protein.conformers[0].m_as("angstrom")

model = GdacModel(protein)  # Atom types are perceived here, once. Arginine brings one warning.
charges = model.charges(positions)
print(f"{protein.n_atoms} atoms, total charge {charges.sum():+.3f} e")
for atom, name, charge in list(zip(protein.atoms, model.types, charges, strict=True))[:8]:
    print(f"{atom.metadata['residue_name']} {atom.name:4} {name} {charge:+.3f}")

# A trajectory is one array, (frames, atoms, 3). Noise stands in for one here.
frames = positions + np.random.default_rng(0).normal(scale=0.02, size=(100, *positions.shape))
spread = model.charges(frames).std(axis=0)
print(f"Standard deviation over {len(frames)} frames: median {np.median(spread):.4f} e")
