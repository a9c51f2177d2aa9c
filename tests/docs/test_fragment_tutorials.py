"""The tutorials on a polymer and on a modified protein run, and their systems hold the fitted charges."""

import numpy as np
import pytest
from openff_support import system_charges
from tutorials import Tutorial

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


def test_chains_of_two_lengths_get_the_repeat_units_charges(tmp_path):
    names = Tutorial("tutorial-polymer.md", tmp_path).run("Fit the repeat unit", "Charge chains of any length")
    charges = system_charges(names["system"])
    assert charges[45:48] == pytest.approx(names["unit"].charges[:3], abs=1e-9)
    assert (charges[:212].sum(), charges[212:].sum()) == pytest.approx((0, 0), abs=1e-9)


def test_the_peptide_is_simulated_with_kept_and_fitted_charges(tmp_path):
    names = Tutorial("tutorial-protein.md", tmp_path).run("Fit the residue", "Run dynamics")
    simulation = names["simulation"]
    charges = system_charges(simulation.system)
    assert charges == pytest.approx(names["result"].charges, abs=1e-9)
    assert charges[4:6] == pytest.approx([0.0337, -0.1825])  # ff14SB's alanine
    positions = simulation.context.getState(getPositions=True).getPositions(asNumpy=True)._value
    assert np.ptp(positions, axis=0).max() < 2.5
