"""docs/lammps.md and docs/electrolyte.md run, and give the engines what they promise."""

import shutil

import numpy as np
import openmm
import pytest
from lammps_files import charges, lammps_view
from openmm import app
from topology_files import DATA, openmm_charges, openmm_energies
from tutorials import Tutorial

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


def test_the_lammps_page(tmp_path):
    for name, copy in ("data.written", "data"), ("psfgen.psf", "psf"), ("psfgen.pdb", "pdb"):
        shutil.copy(DATA / name, tmp_path / f"system.{copy}")
    Tutorial("lammps.md", tmp_path).run("A LAMMPS data file", "A PSF file")
    ethanol = charges(tmp_path / "resp.data")[10:19]
    assert np.abs(ethanol - charges(tmp_path / "system.data")[10:19]).max() > 0.1
    atoms = app.CharmmPsfFile(str(tmp_path / "resp.psf")).atom_list
    assert [atom.charge for atom in atoms[:9]] == pytest.approx(ethanol, abs=1e-4)


@pytest.mark.programs("lmp")
def test_the_electrolyte_page(tmp_path, monkeypatch):
    page = Tutorial("electrolyte.md", tmp_path)
    page.names["level"] = "hf/sto-3g"
    names = page.run("Fit the polymer and the anion", "Build the box", "Run LAMMPS", "Try another factor")
    monkeypatch.chdir(tmp_path)
    for name, factor in ("electrolyte.data", 0.8), ("after.data", 0.8), ("scaled.data", 0.7):
        ids, own, _ = lammps_view(name)
        sums = np.bincount(ids.astype(int), own)[1:]
        assert sums == pytest.approx([0] * 4 + [-factor] * 2 + [factor] * 2, abs=1e-5)
        assert own.sum() == pytest.approx(0, abs=1e-5)

    interchange = names["interchange"]
    system = interchange.to_openmm_system()
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    force.setUseSwitchingFunction(False)
    force.setUseDispersionCorrection(False)
    force.setNonbondedMethod(force.Ewald)
    force.setEwaldErrorTolerance(1e-6)
    theirs = openmm_energies(system, interchange.positions.to_openmm())
    _, own, ours = lammps_view("electrolyte.data", ewald=True)
    assert own == pytest.approx(openmm_charges(system), abs=1e-7)
    nonbonded = ours["evdwl"] + ours["ecoul"] + ours["elong"]
    assert 4.184 * nonbonded == pytest.approx(theirs["NonbondedForce"], abs=0.1)
    assert 4.184 * sum(ours.values()) == pytest.approx(sum(theirs.values()), abs=0.1)
