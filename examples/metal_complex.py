"""An open-shell metal complex, from an RDKit molecule with coordinates: square-planar [CuCl4]²⁻."""

import numpy as np
from rdkit import Chem

from openff_chargefit import fit_charges

molecule = Chem.MolFromSmiles("[Cu+2](<-[Cl-])(<-[Cl-])(<-[Cl-])<-[Cl-]")
coordinates = 2.27 * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])

result = fit_charges(molecule, conformers=[coordinates], multiplicity=2)
print(f"Cu {result.charges[0]:+.3f} e, Cl {result.charges[1]:+.3f} e, RRMS {result.rrms:.4f}")
