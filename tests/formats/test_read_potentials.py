"""Potentials from files, and how they are tied to a molecule."""

import re

import numpy as np
import pytest
import sample_files as files
from rdkit import Chem
from rdkit.Chem import AllChem
from sample_files import CHARGES, MOLECULES, NUMBERS, POINTS, POSITIONS, POTENTIALS, VALUES, read_one, write
from scipy.spatial.transform import Rotation

from openff_chargefit.chemistry.molecule import from_smiles, with_conformers
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.formats.quantum import is_quantum_file, read_esp
from openff_chargefit.workflow.esp.attach import attach, sources, stated_state

pytestmark = pytest.mark.filterwarnings("error::openff_chargefit.errors.ChargeFitWarning")
LOG = POTENTIALS["job.log"]


@pytest.fixture
def methanol(tmp_path):
    return read_one(write(tmp_path, "methanol.sdf", MOLECULES["methanol.sdf"]))


@pytest.mark.parametrize("name", POTENTIALS)
def test_each_format_gives_the_potential_that_was_written(tmp_path, methanol, name):
    path = write(tmp_path, "renamed.txt", POTENTIALS[name])
    assert is_quantum_file(path)
    _, [found] = attach(path, methanol)
    np.testing.assert_allclose(found.coordinates * BOHR, POSITIONS, atol=1e-6)
    expected = files.coulomb(found.source.points * BOHR)
    np.testing.assert_allclose(found.source.values, expected, atol=1e-6, rtol=1e-4)


def test_molecule_files_are_not_quantum_files(tmp_path):
    assert not any(is_quantum_file(write(tmp_path, name, text)) for name, text in MOLECULES.items())
    assert not is_quantum_file(write(tmp_path, "numbers.xyz", files.xyz(NUMBERS)))


def test_the_last_block_of_a_log_counts(tmp_path):
    body = files.gaussian_block(POINTS[:20], 2 * VALUES[:20]) + files.gaussian_block()
    [found] = read_esp(write(tmp_path, "a.log", files.gaussian_log(body)))
    np.testing.assert_allclose(found.values, VALUES, atol=1e-6)
    assert (found.numbers, found.charge, found.multiplicity) == (NUMBERS, 0, 1)


def test_a_log_with_points_that_were_read_in(tmp_path):
    """Prop=(Read,Potential) fits no charges, so the elements are those of the orientation."""
    rule = " " + "-" * 69 + "\n"
    atoms = [f"{i + 1:7}{NUMBERS[i]:11}{0:12}" + files.rows("{:12.6f}", POSITIONS[i]) for i in range(6)]
    block = re.sub(r"(?s) Charges from ESP fit.*?(?= -----)", "", files.gaussian_block())
    block = block.replace("ESP Fit Center", "Read-in Center").replace(" Fit ", "     ")
    body = f" Standard orientation:\n{rule} Center Atomic Atomic\n{rule}{''.join(atoms)}{rule}{block}"
    [found] = read_esp(write(tmp_path, "a.log", files.gaussian_log(body)))
    assert found.numbers == NUMBERS
    np.testing.assert_allclose(found.values, VALUES, atol=1e-6)


def test_a_log_of_several_jobs_says_that_one_is_used(tmp_path):
    with pytest.warns(ChargeFitWarning, match="2 jobs"):
        assert len(read_esp(write(tmp_path, "a.log", LOG * 2))) == 1


def test_fields_that_touch_or_overflow_their_index(tmp_path):
    points = files.around(POSITIONS, 10_050) + np.array([-20, 150, -20])
    values = np.linspace(-1, 1, len(points))
    [log] = read_esp(write(tmp_path, "a.log", files.gaussian_log(files.gaussian_block(points, values))))
    [amber] = read_esp(write(tmp_path, "a.esp", files.espgen(POSITIONS, points, values)))
    for found in log, amber:
        np.testing.assert_allclose(found.points * BOHR, points, atol=1e-5)
        np.testing.assert_allclose(found.values, values, atol=1e-6)


def test_espgen_holds_several_conformers(tmp_path):
    found = read_esp(
        write(tmp_path, "a.esp", files.espgen() + files.espgen(-POSITIONS, -POINTS[:50], VALUES[:50]))
    )
    assert [len(each.values) for each in found] == [80, 50]
    np.testing.assert_allclose(found[1].coordinates * BOHR, -POSITIONS, atol=1e-6)


def test_psi4_files_find_each_other(tmp_path):
    grid = write(tmp_path, "1_grid.dat", files.PSI4_GRID)
    with pytest.raises(ChargeFitError, match=r"grid_esp\.dat"):
        read_esp(grid)
    values = write(tmp_path, "1_grid_esp.dat", files.PSI4_VALUES)
    for given in [grid], [values], [grid, values], [values, grid], [read_esp(grid), read_esp(values)]:
        [found] = sources(given)
        np.testing.assert_allclose(found.points * BOHR, POINTS)
        np.testing.assert_allclose(found.values, VALUES, atol=1e-10)
    np.testing.assert_allclose(read_esp(grid, grid_unit="bohr")[0].points, POINTS)
    write(tmp_path, "1_grid_esp.dat", files.PSI4_VALUES[:170])
    with pytest.raises(ChargeFitError, match=r"80 points but .* 10 values"):
        read_esp(grid)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (files.gaussian_log(""), r"line 4: .*Pop=MK IOp\(6/33=2\)"),
        (LOG[:3000], r"line \d+: .*did not finish"),
        (LOG.replace("Normal termination", "Error termination"), "job failed"),
        (LOG.replace(f"{VALUES[3]:14.6f}", "*" * 14), r"line \d+: .*stars"),
        (files.espgen()[:1999], r"line \d+: .*cut short"),
        (files.espgen().replace("   80", " 9000000", 1), "line 1: .*cannot hold"),
        (files.orca_vpot().replace("80", "9" * 15, 1), "line 1: .*from 1 to 30,000,000"),
        (files.orca_vpot().replace("80", "79", 1), "line 81: the file goes on"),
        (files.cube(title="Electron density from Total SCF Density"), "holds a density"),
        (files.cube(lambda points: np.exp(-3 * np.linalg.norm(points, axis=1)), title=""), "like a density"),
        ("  * O   R   C   A *\n", "orca_2mkl"),
        (MOLECULES["methanol.sdf"], "no potential or wavefunction"),
    ],
    ids=lambda value: value[:25],
)
def test_what_cannot_be_read_says_why(tmp_path, text, cause):
    with pytest.raises(ChargeFitError, match=f"job.out.*{cause}"):
        read_esp(write(tmp_path, "job.out", text))


def test_a_file_with_elements_is_enough(tmp_path):
    assert files.smiles(attach(write(tmp_path, "a.log", LOG), None)[0]) == "CO"
    with pytest.warns(ChargeFitWarning, match="0 is taken from its potential"):
        assert files.smiles(attach(write(tmp_path, "a.cube", files.cube()), None)[0]) == "CO"
    with pytest.raises(ChargeFitError, match=r"holds no elements\. Give the molecule"):
        attach(write(tmp_path, "a.esp", files.espgen()), None)


def test_the_files_charge_counts_before_bonds_are_perceived():
    cation = SampledPotential(POINTS / BOHR, VALUES, POSITIONS / BOHR, NUMBERS, 1, 2, "cation.log")
    molecule, _ = attach(cation, None)
    assert Chem.GetFormalCharge(molecule) == sum(a.GetNumRadicalElectrons() for a in molecule.GetAtoms()) == 1
    assert stated_state([cation]) == (1, 2)
    with pytest.raises(ChargeFitError, match="has charge 1, but charge 0 was asked for"):
        stated_state([cation], 0)
    with pytest.raises(ChargeFitError, match=r"total charge is 1 in cation\.log"):
        attach(cation, from_smiles("CO"))


def test_a_potential_of_another_total_charge_is_refused(tmp_path, methanol):
    path = write(tmp_path, "a.vpot", files.orca_vpot(files.coulomb(POINTS, charges=CHARGES + 1 / 6)))
    with pytest.raises(ChargeFitError, match=r"total charge of \+1.00"):
        attach(path, methanol)


def test_points_without_atoms_need_the_jobs_geometry(tmp_path, methanol):
    path = write(tmp_path, "a.vpot", files.orca_vpot())
    with pytest.raises(ChargeFitError, match="needs the 3D coordinates"):
        attach(path, from_smiles("CO"))
    with pytest.raises(ChargeFitError, match="do not surround"):
        attach(path, with_conformers(methanol, [POSITIONS + 1]))
    with pytest.raises(ChargeFitError, match="in its frame"):
        attach(path, with_conformers(methanol, [POSITIONS + 0.1]))


def test_a_lattice_confirms_the_geometry_by_its_cavity(methanol):
    lattice = np.mgrid[-4:4:0.3, -4:4:0.3, -4:4:0.3].reshape(3, -1).T
    distances = np.linalg.norm(lattice[:, None] - POSITIONS, axis=2)
    points = lattice[(distances > [1.5, 1.7, *[1.45] * 4]).all(axis=1) & (distances.min(axis=1) < 2.8)]
    source = SampledPotential(points / BOHR, files.coulomb(points), None, None, None, None)
    [found] = attach(source, with_conformers(methanol, [POSITIONS]))[1]
    assert found.coordinates * BOHR == pytest.approx(POSITIONS)
    with pytest.raises(ChargeFitError, match="in its frame"):
        attach(source, with_conformers(methanol, [POSITIONS + 0.1]))


def shuffled(text, elements=True):
    """A molecule with a geometry, that geometry in another order and frame, and the order."""
    molecule = from_smiles(text)
    AllChem.EmbedMolecule(molecule, randomSeed=2)
    order = np.random.default_rng(3).permutation(molecule.GetNumAtoms())
    moved = Rotation.from_rotvec([0.4, 1, 2]).apply(molecule.GetConformer().GetPositions()[order]) + 5
    numbers = tuple(molecule.GetAtomWithIdx(int(index)).GetAtomicNum() for index in order)
    charge = Chem.GetFormalCharge(molecule)
    source = SampledPotential(POINTS, VALUES, moved / BOHR, numbers if elements else None, charge, 1)
    return molecule, source, np.argsort(order)


@pytest.mark.parametrize("elements", [True, False])
@pytest.mark.parametrize("text", ["CC(C)[C@H](N)C(=O)[O-]", "CC(C)(C)c1ccccc1OC", "C[C@H](O)[C@H](O)C"])
def test_atoms_are_matched_in_any_order_and_frame(text, elements):
    molecule, source, order = shuffled(text, elements)
    assert attach(source, molecule)[1][0].order.tolist() == order.tolist()


def test_a_molecule_without_coordinates_is_matched_by_its_bonds():
    molecule, source, order = shuffled("NC(=O)c1ccccn1")
    heavy = molecule.GetNumHeavyAtoms()
    assert (
        attach(source, from_smiles("NC(=O)c1ccccn1"))[1][0].order[:heavy].tolist() == order[:heavy].tolist()
    )


@pytest.mark.parametrize(
    ("in_file", "given", "cause"),
    [
        ("CCO", "CCN", "holds C2H6O, but the molecule is C2H7N"),
        ("CCO", "COC", r"atom \d \([CO]\), bonded to"),
        ("Oc1ccccn1", "O=c1cccc[nH]1", "tautomer"),
        ("C[C@H](N)O", "C[C@@H](N)O", r"stereoisomer.*atom 1 \(C\)"),
        ("C/C=C/C", "C/C=C\\C", "stereoisomer"),
    ],
)
def test_another_molecule_is_refused(in_file, given, cause):
    with pytest.raises(ChargeFitError, match=cause):
        attach(shuffled(in_file)[1], from_smiles(given))


def test_elements_are_never_guessed_from_bare_coordinates():
    with pytest.raises(ChargeFitError, match="names no elements"):
        attach(shuffled("NCCO", elements=False)[1], from_smiles("NCCO"))


@pytest.mark.parametrize(("given", "cause"), [([], "empty"), (3.5, "not float")])
def test_what_is_no_source_is_refused(given, cause):
    with pytest.raises(ChargeFitError, match=cause):
        sources(given)
