"""Files that Psi4 and AmberTools wrote, against what those programs reported. See tests/data/README.md."""

import json

import numpy as np
import pytest
from rdkit import Chem
from sample_files import read_one, smiles
from support import DATA

from openff_chargefit import InputError, fit_charges, read_esp

pytestmark = pytest.mark.usefixtures("no_long_work")
PSI4, AMBER = DATA / "programs" / "psi4", DATA / "programs" / "amber"
BOHR = 0.52917721
JOBS = {"methanol": {"charge": 0}, "water_cation": {"charge": 1, "multiplicity": 2}}
WAVEFUNCTIONS = [(name, suffix) for name in JOBS for suffix in ("molden", "fchk")]


def grid(name):
    """Psi4's points in bohr, and its potential there."""
    return np.loadtxt(PSI4 / f"{name}_grid.dat") / BOHR, np.loadtxt(PSI4 / f"{name}_grid_esp.dat")


@pytest.mark.parametrize(("name", "suffix"), WAVEFUNCTIONS)
def test_a_wavefunction_gives_psi4s_potential(name, suffix):
    [found], (points, values) = read_esp(PSI4 / f"{name}.{suffix}"), grid(name)
    np.testing.assert_allclose(found.potential(points), values, atol=1e-6)


@pytest.mark.parametrize("suffix", ["molden", "fchk"])
def test_chelmo_gives_psi4s_dipole(suffix):
    dipole = json.loads((PSI4 / "dipoles_in_debye.json").read_text())["methanol"]
    result = fit_charges(PSI4 / f"methanol.{suffix}", "chelmo", symmetrize=False)
    np.testing.assert_allclose(result.dipole, dipole, atol=1e-4)


@pytest.mark.parametrize("name", JOBS)
def test_psi4s_grid_gives_the_least_squares_charges(name):
    points, values = grid(name)
    atoms = np.loadtxt(PSI4 / f"{name}.xyz", skiprows=2, usecols=(1, 2, 3)) / BOHR
    design, total = 1 / np.linalg.norm(points[:, None] - atoms, axis=2), JOBS[name]["charge"]
    # The last atom takes what is left of the total charge.
    free = np.linalg.lstsq(design[:, :-1] - design[:, -1:], values - total * design[:, -1])[0]
    esp = PSI4 / f"{name}_grid_esp.dat"
    result = fit_charges(PSI4 / f"{name}.xyz", "mk", esp=esp, symmetrize=False, **JOBS[name])
    np.testing.assert_allclose(result.charges, [*free, total - free.sum()], atol=1e-6)


def test_psi4s_cube_holds_the_potential_of_its_wavefunction():
    """Psi4's cube is approximate, by up to 3% of the potential. A wrong axis or unit would cost far more."""
    cube, wavefunction = read_esp(PSI4 / "ESP.cube", PSI4 / "water.fchk")
    outside = np.linalg.norm(cube.points[:, None] - cube.coordinates, axis=2).min(axis=1) > 2 / BOHR
    expected = wavefunction.potential(cube.points[outside])
    assert outside.sum() > 2000 and np.abs(expected).max() > 0.04
    np.testing.assert_allclose(cube.values[outside], expected, atol=2e-3)
    printed = (PSI4 / "ESP.cube").read_text().split("\n", 9)[9].split()
    assert cube.values.tolist() == [float(value) for value in printed]


def test_psi4s_density_is_not_taken_for_a_potential():
    with pytest.raises(InputError, match="density"):
        fit_charges(PSI4 / "Dt.cube", "chelpg", charge=0)


@pytest.mark.parametrize(("name", "expected"), [("acetate.mol2", "CC(=O)[O-]"), ("ethanol.ac", "CCO")])
def test_molecules_that_antechamber_wrote(name, expected):
    assert smiles(read_one(AMBER / name)) == Chem.CanonSmiles(expected)


def test_an_anion_gets_antechambers_charges():
    atoms = (AMBER / "acetate.mol2").read_text().split("@<TRIPOS>ATOM\n")[1].split("@")[0]
    result = fit_charges(AMBER / "acetate.mol2", "resp-amber", esp=AMBER / "acetate.esp")
    np.testing.assert_allclose(result.charges, np.loadtxt(atoms.splitlines(), usecols=8), atol=2e-4)


def test_two_conformers_get_the_charges_of_ambers_resp():
    esp = [AMBER / "ethanol_anti.esp", AMBER / "ethanol_gauche.esp"]
    expected = np.array((AMBER / "ethanol.qout").read_text().split()[:9], dtype=float)
    np.testing.assert_allclose(
        fit_charges(AMBER / "ethanol.ac", "resp-amber", esp=esp).charges, expected, atol=2e-4
    )
