"""Fit a small library in two worker processes. The record that fails costs only itself."""

from pathlib import Path

from openff_chargefit import ChargeFailure, fit_many

Path("library.smi").write_text("CO methanol\nC1CC unclosed-ring\nC=O formaldehyde\nN ammonia\n")

for outcome in fit_many("library.smi", "resp", jobs=2):
    if isinstance(outcome, ChargeFailure):
        print("failed:", outcome.error)
    else:
        print(outcome.name, outcome.charges.round(3))
        outcome.write(f"{outcome.name}.sdf")
