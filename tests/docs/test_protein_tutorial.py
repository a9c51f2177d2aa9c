"""docs/tutorial-protein.md runs, and each program gets the same charges."""

import shutil

import numpy as np
import pytest
from tutorials import ROOT, Tutorial

from validation.entries import engines

pytestmark = [
    pytest.mark.slow,
    pytest.mark.shared_cache,
    pytest.mark.programs("tleap", "antechamber", "parmchk2", "gmx"),
    pytest.mark.filterwarnings("ignore::openff_chargefit.ChargeFitWarning"),
]


def test_the_entry_is_simulated_in_water(tmp_path):
    shutil.copy(ROOT / "examples/data/phosphopeptide.pdb", tmp_path)
    headings = "See the plan", "Fit the residue", "Run it in OpenMM", "Amber", "GROMACS", "OpenFF"
    names = Tutorial("tutorial-protein.md", tmp_path).run(*headings)

    count, charges = names["pdb"].topology.getNumAtoms() - 3, engines.charges_of(names["system"])
    assert (charges[:count].sum(), charges.sum()) == pytest.approx((-1, 0), abs=1e-6)
    assert charges[:count] == pytest.approx([a.charge for a in names["structure"].atoms[:count]], abs=1e-6)
    smirnoff = engines.charges_of(names["interchange"].to_openmm_system())
    assert charges[:count] == pytest.approx(smirnoff[:count], abs=1e-4)

    state = names["simulation"].context.getState(getEnergy=True, getPositions=True)
    assert state.getPotentialEnergy()._value < 0
    assert np.ptp(state.getPositions(asNumpy=True)._value[:count], axis=0).max() < 2.5

    (tmp_path / "system/run.mdp").write_text("integrator = steep\ncoulombtype = PME\n")
    engines.run("gmx grompp -f run.mdp -c system.gro -p system.top", tmp_path / "system")
