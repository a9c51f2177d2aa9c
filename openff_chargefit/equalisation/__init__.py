"""GDAC's atom types, equations and parameters. `openff_chargefit.gdac` is their public face."""
