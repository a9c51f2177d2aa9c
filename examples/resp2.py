"""RESP2 charges of water for several δ. With a cache, its two SCFs run once."""

import tempfile

import numpy as np

from openff_chargefit import fit_charges

with tempfile.TemporaryDirectory() as cache:
    for delta in (0.0, 0.6, 1.0):
        result = fit_charges("O", "resp2", delta=delta, cache=cache)
        print(f"δ = {delta}: O {result.charges[0]:+.3f} e, dipole {np.linalg.norm(result.dipole):.2f} D")
