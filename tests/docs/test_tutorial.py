"""docs/tutorial.md runs, prints what it shows, and each route keeps the charges and the pose."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from rdkit import Chem
from tutorials import ROOT, Tutorial, assert_same_output

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]
# openmmforcefields calls Interchange itself, which says this of any force field with virtual sites.
pytestmark.append(pytest.mark.filterwarnings("ignore:Preset charges were provided"))

DOCKED = ROOT / "examples/data/docked.sdf"
POSE = Chem.MolFromMolFile(str(DOCKED), removeHs=False).GetConformer().GetPositions()
FIT, SOLVATE = "Fit the charges", "Add water"


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    shutil.copy(DOCKED, folder)
    return Tutorial("tutorial.md", folder)


def test_openmm_simulates_the_pose_with_the_fitted_charges(tutorial):
    import openmm

    names = tutorial.run(FIT, SOLVATE, "Run dynamics")
    (force,) = (force for force in names["system"].getForces() if isinstance(force, openmm.NonbondedForce))
    charges = [force.getParticleParameters(atom)[0]._value for atom in range(len(POSE))]
    assert charges == pytest.approx(names["result"].charges, abs=1e-6)
    start = names["modeller"].positions.value_in_unit(openmm.unit.angstrom)
    assert np.array(start[: len(POSE)]) == pytest.approx(POSE)
    assert names["simulation"].context.getState(getEnergy=True).getPotentialEnergy()._value < 0


def test_the_comparison_is_written(tutorial):
    tutorial.run("Check the fit")
    assert "Charges by resp" in (tutorial.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.programs("antechamber", "parmchk2", "tleap")
def test_amber_gets_the_charges_and_the_pose(tutorial):
    from openmm import app, unit

    names = tutorial.run(FIT, "Amber")
    topology = (tutorial.folder / "ligand.prmtop").read_text()
    stored = re.search(r"%FLAG CHARGE\s+%FORMAT\S+([^%]*)", topology)[1].split()[: len(POSE)]
    assert np.array(stored, float) / 18.2223 == pytest.approx(names["result"].charges, abs=1e-5)
    positions = app.AmberInpcrdFile(str(tutorial.folder / "ligand.inpcrd")).getPositions(asNumpy=True)
    # tleap moves the solute to the middle of its box.
    shifts = positions.value_in_unit(unit.angstrom)[: len(POSE)] - POSE
    assert np.ptp(shifts, axis=0).max() < 0.01


@pytest.mark.programs("gmx")
def test_gromacs_gets_the_charges(tutorial):
    names = tutorial.run(FIT, SOLVATE, "GROMACS")
    dump = subprocess.run(
        ["gmx", "dump", "-s", "minimise.tpr"], cwd=tutorial.folder, capture_output=True, text=True, check=True
    )
    charges = re.findall(r"atom\[.*? q= *([^,]+),", dump.stdout)[: len(POSE)]
    assert np.array(charges, float) == pytest.approx(names["result"].charges, abs=1e-5)


def test_the_file_for_openfe_has_the_charges_and_the_pose(tutorial):
    names = tutorial.run(FIT, "OpenFE")
    read = Chem.SDMolSupplier(str(tutorial.folder / "charged.sdf"), removeHs=False)[0]
    charges = [atom.GetDoubleProp("PartialCharge") for atom in read.GetAtoms()]
    assert charges == pytest.approx(names["result"].charges, abs=1e-6)
    assert read.GetConformer().GetPositions() == pytest.approx(POSE)


@pytest.mark.parametrize("printed", ["O -0.50", "N -0.60", "O -0.60 e"])
def test_other_output_than_is_shown_fails(printed):
    with pytest.raises(AssertionError):
        assert_same_output(printed, "O -0.60", 0.011)
