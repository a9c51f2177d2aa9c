"""From a file to charges, against what Gaussian, AmberTools and Psi4 made of the same file."""

import re
import subprocess

import numpy as np
import pytest
import sample_files as files
from pyscf import gto, scf
from pyscf.tools import molden
from sample_files import CHARGES, MOLECULES, POTENTIALS, REFERENCE, needs_reference, write

from openff_chargefit import ChargeFitError, ChargeFitWarning, FixedCharge, fit_charges, read_esp
from openff_chargefit.core.units import BOHR
from openff_chargefit.formats.molecules import read_molecules
from openff_chargefit.methods import METHODS
from openff_chargefit.parts import Chelp, Chelpg, Hyperbolic, MerzKollman, Method, Stage
from openff_chargefit.sampling.base import Scene

pytestmark = pytest.mark.usefixtures("no_long_work")
GAUSSIAN, AMBER, PSI4, ORCA = (REFERENCE / name for name in ("gaussian", "amber", "psi4", "orca"))


def free_fit(molecule, method="mk", **options):
    return fit_charges(molecule, method, symmetrize=False, **options)


def mol2_charges(path):
    atoms = path.read_text().split("@<TRIPOS>ATOM\n")[1].split("@")[0]
    return np.array([float(line.split()[8]) for line in atoms.splitlines()])


def printed_charges(log):
    table = re.split("Charges from ESP fit", log.read_text())[-1].split("-----")[0]
    rows = re.findall(r"(?m)^ +\d+  [A-Z][a-z]? +(-?\d\.\d{6})$", table.split("Sum of")[0])
    return np.array(rows, dtype=float)


def assert_same_points(layout, numbers, coordinates, points):
    made = layout.samples(Scene(tuple(numbers), coordinates)).points
    assert len(made) == len(points)
    assert np.linalg.norm(made[::7, None] - points, axis=2).min(axis=1).max() < 1e-4


@pytest.mark.parametrize("name", POTENTIALS)
def test_each_format_gives_back_the_charges_behind_it(tmp_path, name):
    molecule = write(tmp_path, "a.mol2", MOLECULES["methanol.mol2"])
    result = free_fit(molecule, esp=write(tmp_path, name, POTENTIALS[name]))
    np.testing.assert_allclose(result.charges, CHARGES, atol=1e-3)


def test_charges_come_in_the_molecules_order(tmp_path):
    path = write(tmp_path, "a.gesp", POTENTIALS["job.gesp"])
    np.testing.assert_allclose(free_fit(path).charges, CHARGES, atol=1e-5)
    np.testing.assert_allclose(free_fit("OC", esp=path).charges, CHARGES[[1, 0, 5, 2, 3, 4]], atol=1e-5)


def test_conformers_without_atoms_find_their_records(tmp_path):
    turned = files.POSITIONS[:, [1, 2, 0]]
    both = write(tmp_path, "a.xyz", files.xyz(positions=turned) + files.xyz())
    write(tmp_path, "grid.dat", files.rows("{:12.6f}", files.POINTS[:, [1, 2, 0]]))
    esp = [write(tmp_path, "a.vpot", files.orca_vpot()), write(tmp_path, "grid_esp.dat", files.PSI4_VALUES)]
    result = free_fit(both, esp=esp, charge=0)
    np.testing.assert_allclose(result.charges, CHARGES, atol=1e-4)
    np.testing.assert_allclose(result.conformers, [files.POSITIONS, turned], atol=1e-6)
    other = write(tmp_path, "b.sdf", MOLECULES["methanol.sdf"] + files.sdf().replace(" O  ", " S  "))
    with pytest.raises(ChargeFitError, match="not conformers of one molecule"):
        free_fit(other, esp=esp)


@pytest.mark.programs("antechamber")
def test_resp_amber_is_antechambers(tmp_path):
    path = write(tmp_path, "a.gesp", POTENTIALS["job.gesp"])
    command = "antechamber -i a.gesp -fi gesp -o a.mol2 -fo mol2 -c resp"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    expected = mol2_charges(tmp_path / "a.mol2")
    assert abs(expected - CHARGES).max() > 0.01  # the restraint matters
    np.testing.assert_allclose(fit_charges(path, "resp-amber").charges, expected, atol=2e-4)


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name.startswith(("chelmo", "chelp-bow", "mame"))]
)
def test_a_method_says_what_a_potential_lacks(tmp_path, method):
    with pytest.raises(ChargeFitError, match="wavefunction"):
        fit_charges(write(tmp_path, "a.log", POTENTIALS["job.log"]), method)


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    mol = gto.M(atom="O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469", basis="6-31g*", cart=True, verbose=0)
    calculation, path = scf.RHF(mol).run(), tmp_path_factory.mktemp("water") / "water.molden"
    molden.from_scf(calculation, str(path))
    return calculation, path


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:.*No `force_field` was given")
def test_a_wavefunction_serves_every_method(water, method):
    calculation, path = water
    options = {"solvated_esp": path} if method == "resp2" else {}
    result = fit_charges(path, method, **options)
    direct = fit_charges("O", method, esp=calculation, **options)
    np.testing.assert_allclose(result.charges, direct.charges, atol=1e-6)
    # Water's one free charge cannot give both its dipole and its quadrupole. MAME's multipoles can.
    bound = 0.005 if method == "mame" else 0.07
    if not method.startswith("gdac"):  # which takes only the geometry
        np.testing.assert_allclose(result.dipole, calculation.dip_moment(verbose=0), atol=bound)


@pytest.mark.parametrize("method", ["resp", "mk", "chelpg", "chelmo", "ods"])
def test_an_exact_dipole_is_the_files(water, method):
    calculation, path = water
    result = fit_charges(path, method, exact_moments="dipole")
    np.testing.assert_allclose(result.dipole, calculation.dip_moment(verbose=0), atol=1e-5)


@needs_reference
@pytest.mark.parametrize(("name", "points"), [("methane", 379), ("NMe3H_plus", 648)])
def test_gaussian_esp_files(name, points):
    path = GAUSSIAN / f"{name}_mk.esp"
    printed = [
        float(row.split()[4].replace("D", "E")) for row in re.findall(r"(?m)^  [A-Z] .*", path.read_text())
    ]
    np.testing.assert_allclose(free_fit(path).charges, printed, atol=1e-6)
    [found] = read_esp(path)
    assert len(found.points) == points
    assert_same_points(MerzKollman(), found.numbers, found.coordinates, found.points)
    np.testing.assert_allclose(free_fit(GAUSSIAN / f"{name}.fchk").charges, printed, atol=1e-4)


@needs_reference
def test_gaussian_cube():
    assert fit_charges(GAUSSIAN / "methane_esp.cub", "mk", charge=0).charges[0] == pytest.approx(
        -0.5, abs=0.05
    )


@needs_reference
def test_gaussian_optimisation():
    log, antechambers = GAUSSIAN / "fpph.gout", GAUSSIAN / "fpph_resp.mol2.save"
    # The log rounds the potential to six decimals.
    np.testing.assert_allclose(free_fit(log).charges, printed_charges(log), atol=1e-4)
    for molecule in None, antechambers:
        result = fit_charges(molecule, "resp-amber", esp=log)
        np.testing.assert_allclose(result.charges, mol2_charges(antechambers), atol=2e-4)


@needs_reference
@pytest.mark.parametrize(
    ("method", "layout", "points"), [("chelp", Chelp(), 1272), ("chelpg", Chelpg(), 13_444)]
)
def test_gaussian_logs_without_points(method, layout, points):
    log = GAUSSIAN / f"dvb_{method}.out"
    with pytest.raises(ChargeFitError, match=r"IOp\(6/33=2\)"):
        fit_charges(None, method, esp=log)
    with pytest.warns(ChargeFitWarning, match=r"holds no potential.*IOp\(6/33=2\)"):
        next(read_molecules(log))
    table = re.split("-{20,}\n", log.read_text().split("Standard orientation:")[1])[2]
    rows = np.loadtxt(table.strip().splitlines())
    numbers = rows[:, 1].astype(int).tolist()
    assert len(layout.samples(Scene(tuple(numbers), rows[:, 3:] / BOHR)).points) == points
    mol = gto.M(atom=list(zip(numbers, rows[:, 3:], strict=True)), basis="sto-3g", verbose=0)
    result = free_fit(None, method, esp=scf.RHF(mol).run(conv_tol=1e-11))
    np.testing.assert_allclose(result.charges, printed_charges(log), atol=1e-5)


@needs_reference
def test_ambers_two_conformers():
    esp = read_esp(AMBER / "levulinic_acid.1.esp", AMBER / "levulinic_acid.2.esp")
    result = fit_charges(
        AMBER / "levulinic_acid.1.ac", "resp-amber", esp=esp, constraints=[FixedCharge([11], -0.6)]
    )
    np.testing.assert_allclose(result.charges, np.loadtxt(AMBER / "qout_stage2.save").ravel()[:16], atol=2e-4)
    numbers = [atom.GetAtomicNum() for atom in result.to_rdkit().GetAtoms()]
    for found in esp:
        assert_same_points(MerzKollman(density=6.0), numbers, found.coordinates, found.points)


@needs_reference
@pytest.mark.filterwarnings("error:.*frame")
def test_psi4():
    printed = np.array(
        re.findall(r"(?m)^ +\d+ +[A-Z] +(\S+) +(\S+)$", (PSI4 / "results.out").read_text()), float
    )
    one_stage = Method("one-stage", MerzKollman(), stages=[Stage(Hyperbolic(0.0005))])
    for method, expected in zip(["mk", one_stage], printed.T, strict=True):
        result = free_fit(PSI4 / "TXA_partialChgs.mol2", method, esp=PSI4 / "1_default_grid.dat")
        np.testing.assert_allclose(result.charges, expected, atol=1e-4)


@needs_reference
@pytest.mark.filterwarnings("error:.*frame")
def test_orca():
    molecule, esp = ORCA / "naphthalene_radical.xyz", ORCA / "naphthalene_radical_orca.espout"
    result = free_fit(molecule, esp=esp, charge=1, multiplicity=2)
    assert result.charges.sum() == pytest.approx(1)
    assert result.rrms == pytest.approx(0.006, abs=5e-4)
    with pytest.raises(ChargeFitError, match=r"total charge of \+1"), pytest.warns(match="taken as 0"):
        free_fit(molecule, esp=esp)
