"""Charges for sarcosine (N-methylglycine) as a residue, with Amber's charges on its carbonyl group."""

from pathlib import Path

from openff_chargefit import fit_residue

# ACE-SAR-NME. The small basis keeps the example quick: leave `level` out for HF/6-31G*.
residue = fit_residue(
    "CC(=O)N(C)CC(=O)NC SAR", backbone={"C": 0.5973, "O": -0.5679}, conformers=2, level="hf/sto-3g"
)
print(residue)

residue.write("sar.offxml")  # ForceField(sage, "ff14sb_off_impropers_0.0.4.offxml", "sar.offxml")
residue.write("sar.mol2")
print(Path("sar.mol2").read_text())
