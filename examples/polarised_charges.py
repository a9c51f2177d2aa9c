"""RESP charges of formamide that are polarised by three waters, beside those of the gas phase."""

import numpy as np
from pyscf import gto, scf

from openff_chargefit import embed, fit_charges

# A frame of a simulation would give these coordinates, in Å.
ligand = gto.M(
    atom="""N -1.08 -0.16 0;  C 0.16 0.39 0;  O 1.20 -0.25 0
            H -1.19 -1.16 0;  H -1.91 0.42 0;  H 0.14 1.49 0""",
    basis="6-31g*",
    cart=True,
    verbose=0,
)
waters = [
    [[3.55, 1.35, 0.00], [2.76, 0.81, 0.00], [4.28, 0.73, 0.00]],
    [[0.20, -2.90, 0.00], [0.83, -2.18, 0.00], [0.52, -3.53, 0.65]],
    [[-3.50, 1.54, 0.00], [-3.98, 1.88, 0.76], [-3.98, 1.88, -0.76]],
]

water = fit_charges("O", "ods")  # One fit serves every copy. Its atoms are O, H, H.
gas = fit_charges("NC=O", esp=scf.RHF(ligand).run())
polarised = fit_charges("NC=O", esp=embed(scf.RHF(ligand), water, waters).run())

for name, result in (("gas phase", gas), ("in water", polarised)):
    print(f"{name}: O {result.charges[2]:+.3f} e, dipole {np.linalg.norm(result.dipole):.2f} D")
