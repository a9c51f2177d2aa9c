"""Charges from a finished calculation, without a new SCF.

PySCF stands in for the program that you ran: pass a Gaussian log, an fchk file or a cube in the same way.
"""

from pyscf import gto, scf
from pyscf.tools import molden

from openff_chargefit import fit_charges, read_esp

METHANOL = """
C -0.046  0.655  0.000
O -0.046 -0.745  0.000
H -1.080  0.977  0.000
H  0.436  1.068  0.884
H  0.436  1.068 -0.884
H  0.852 -1.080  0.000
"""
calculation = scf.RHF(gto.M(atom=METHANOL, basis="6-31g*", cart=True, verbose=0)).run()
molden.from_scf(calculation, "methanol.molden")

# The file is enough: it holds the atoms and the total charge, and the bonds are perceived.
print("File's order:  ", fit_charges("methanol.molden", "resp").charges.round(3))

# With a molecule too, the charges come in that molecule's atom order.
wavefunction = read_esp("methanol.molden")
print("SMILES's order:", fit_charges("OC", "resp", esp=wavefunction).charges.round(3))

# A wavefunction serves other methods as well, and PySCF's needs no file.
print("CHELPG:        ", fit_charges("OC", "chelpg", esp=calculation).charges.round(3))
