"""Selenomethionine's terms, which GAFF2 and Sage lack.

They are those of Belfon and Simmerling for ff14SB, as AmberTools has them in frcmod.ff14SBmodAA.
"""

from openff_chargefit.entries.amber.parameters import Parameters

SELENIUM = 34
TYPES = {"SD": "SE", "CG": "SC"}
"""By the atom of methionine."""
SOURCE = "Belfon and Simmerling, for selenomethionine"
TERMS = Parameters().read_frcmod(
    """MASS
SE 78.96
SC 12.01

BOND
SE-CT 180.5 1.961
SC-SE 180.5 1.961
2C-SC 310.0 1.526
SC-H1 340.0 1.090

ANGLE
SC-SE-CT 61.256 98.467
2C-SC-SE 72.179 110.5
CX-2C-SC 40.0 109.5
SE-CT-H1 42.463 108.76
H1-SC-SE 42.463 108.76
H1-SC-H1 35.0 109.5
HC-2C-SC 50.0 109.5
2C-SC-H1 50.0 109.5

DIHE
N -CX-2C-SC 1 0.169508 0 -1
N -CX-2C-SC 1 0.248408 180 -2
N -CX-2C-SC 1 0.711507 0 -3
N -CX-2C-SC 1 0.145185 0 4
SC-2C-CX-C  1 0.371646 180 -1
SC-2C-CX-C  1 0.406209 180 -2
SC-2C-CX-C  1 0.369445 180 -3
SC-2C-CX-C  1 0.275147 0 4
CX-2C-SC-SE 1 0.637952 180 -1
CX-2C-SC-SE 1 0.176972 180 -2
CX-2C-SC-SE 1 0.017270 180 -3
CX-2C-SC-SE 1 0.087035 0 4
2C-SC-SE-CT 1 0.332622 180 -1
2C-SC-SE-CT 1 0.178318 0 -2
2C-SC-SE-CT 1 0.074949 0 -3
2C-SC-SE-CT 1 0.038904 180 4
H1-SC-SE-CT 1 0.333 0 3
SC-SE-CT-H1 1 0.333 0 3
HC-2C-SC-H1 1 0.156 0 3
HC-2C-SC-SE 1 0.156 0 3
H1-CX-2C-SC 1 0.155556 0 3
CX-2C-SC-H1 1 0.156 0 3

NONBON
SC 1.908 0.1094
SE 2.18 0.22
"""
)
