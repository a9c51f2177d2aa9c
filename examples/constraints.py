"""Constraints by SMARTS: glycine's zwitterion with fixed carboxylate oxygens and a set ammonium charge."""

from openff_chargefit import FixedCharge, GroupSum, fit_charges

glycine = "[NH3+]CC(=O)[O-]"
constraints = [
    FixedCharge("[OX1]", -0.75),
    GroupSum("[N+]([#1])([#1])[#1]", 0.60),
]
for label, result in (
    ("free", fit_charges(glycine)),
    ("constrained", fit_charges(glycine, constraints=constraints)),
):
    print(f"{label:12} RRMS {result.rrms:.3f}", result.charges.round(3))
