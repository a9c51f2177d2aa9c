"""A method that is not in the table: CHELPG points, a pull towards Mulliken charges, and an exact dipole."""

from openff_chargefit import fit_charges
from openff_chargefit.parts import Chelpg, Harmonic, Method, Stage

method = Method(
    "chelpg-mulliken",
    Chelpg(),
    stages=[Stage(Harmonic(0.01, atoms="all", target="mulliken"))],
    exact_moments="dipole",
)
for result in fit_charges("CC=O", "chelpg"), fit_charges("CC=O", method):
    print(f"{result.method:16} RRMS {result.rrms:.3f}", result.charges.round(3))
