"""Job files, read and run."""

from pathlib import Path

import numpy as np
import pytest
from command_line import charges_in, cli
from rdkit import Chem
from support import geometry

from openff_chargefit import ChargeFitError, ChargeResult, EqualCharges, FixedCharge, fit_charges
from openff_chargefit.cli.job_file import MAX_SIZE, read_job

EXAMPLES = Path(__file__).parents[2] / "examples"
HEAD = "format_version = 1\n"
PAIR = HEAD + '[[molecule]]\nsmiles = "O"\nname = "water"\n[[molecule]]\nsmiles = "N"\n'
SIGMA_HOLE = """<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">
<VirtualSites version="0.3" exclusion_policy="parents">
<VirtualSite type="BondCharge" name="EP" smirks="[#17:1]-[#1:2]" distance="1.2 * angstrom"
 match="all_permutations" charge_increment1="0 * elementary_charge" charge_increment2="0 * elementary_charge"
 sigma="1 * angstrom" epsilon="0 * kilocalorie_per_mole"/>
</VirtualSites></SMIRNOFF>"""


@pytest.fixture
def job(tmp_path):
    """Writes a job into a folder that is not the current one."""

    def write(text, encoding="utf-8"):
        (path := tmp_path / "project/job.toml").parent.mkdir(exist_ok=True)
        path.write_text(text, encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('smiles = "O"', "starts with the line: format_version = 1"),
        ("format_version = 2\nnew_key = 1", "format_version 2"),
        ("format_version = true", "`format_version` must be a whole number"),
        (HEAD, "no molecule"),
        (HEAD + 'smiles = "O"\nconformer = 2', "Did you mean 'conformers'"),
        (HEAD + 'smiles = "O"\nconformers = 0', "`conformers` must be"),
        (HEAD + 'smiles = "O"\ncore = "O"', "Add `series = true`"),
        (HEAD + 'smiles = "O"\nseries = "yes"', "`series` must be true or false"),
        (HEAD + 'smiles = "O"\nseries = true\n[residue]', "A series takes"),
        (HEAD + "smiles = 1", "`smiles` must be text"),
        (HEAD + "file = []", "`file` must be text"),
        (HEAD + "smiles = O", "not valid TOML.*line 2"),
        (HEAD + "smiles = “O”", "straight quotation marks"),
        (HEAD + r'smiles = "C/C=C\C"', "single quotation marks"),
        (HEAD + "smiles = " + "[" * 5000, "not valid TOML"),
        (HEAD + 'smiles = "O"\nconstraints = []', r"\[\[fix\]\]"),
        (HEAD + 'smiles = "O"\n[[fix]]\natoms = [0]', "`charge` is missing"),
        (HEAD + 'smiles = "O"\n[[sum]]\natoms = [0]\ntotl = 0', "Did you mean 'total'"),
        (HEAD + 'smiles = "O"\n[[equal]]\natoms = [1, 2]\nlevel = "x"', "Move it above"),
        (HEAD + 'smiles = "O"\n[[equal]]\natoms = {0 = [1]}', "names molecules"),
        (HEAD + 'smiles = "O"\n[residue]\ncap = "C"', "Did you mean 'caps'"),
        (PAIR + "[[equal]]\natoms = {watr = [0], 1 = [0]}", "Did you mean 'water'"),
        (PAIR + "[[equal]]\natoms = {water = [0], 0 = [1]}", "one molecule twice"),
        (PAIR + 'name = "water"', "Two molecules have the name"),
        (PAIR + 'file = "a.sdf"', "Give one molecule"),
        (PAIR + "[residue]", "cannot be mixed"),
        pytest.param("#\n" * MAX_SIZE, "at most", id="large"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_mistake_is_named_with_its_file(job, text, message):
    with pytest.raises(ChargeFitError, match=rf"job\.toml.*{message}"):
        read_job(job(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_options_and_paths(job, encoding):
    text = HEAD + (
        "method = 'resp2'\nfile = 'é.sdf'\nesp = ['qm\\gas.fchk']\nsolvated_esp = 'water.fchk'\n"
        "cache = 'kept'\noptimize = 'none'\nvirtual_sites = ['openff-2.2.0.offxml', 'job.toml']\n"
        "radii = {Br = 1.85}\n"
    )
    path = job(text.replace("\n", "\r\n"), encoding)
    found, folder = read_job(path), path.parent
    assert (found.method, found.inputs) == ("resp2", (folder / "é.sdf",))
    assert found.options == {
        "esp": [folder / "qm/gas.fchk"],
        "solvated_esp": [folder / "water.fchk"],
        "cache": folder / "kept",
        "optimize": None,
        "virtual_sites": ["openff-2.2.0.offxml", path],
        "radii": {"Br": 1.85},
    }


def test_an_option_that_is_left_out_keeps_its_default(job):
    assert read_job(job(HEAD + "smiles = 'O'")).options == {}


def test_constraints_across_molecules_go_by_name_or_number(job):
    found = read_job(job(PAIR + "[[equal]]\natoms = {water = [1], 1 = '[#1]'}"))
    assert found.options["constraints"] == [EqualCharges({0: [1], 1: "[#1]"})]


def test_a_job_gives_what_python_gives(job):
    water = geometry("water")
    conformers = [water.GetConformer().GetPositions() * scale for scale in (1, 1.05)]
    path = job(
        f"{HEAD}file = 'in.sdf'\noutput = 'out.json'\nconformers = {np.array(conformers).tolist()}\n"
        "conformer_weights = [3, 1]\nsymmetrize = false\n[[fix]]\natoms = [1]\ncharge = 0.4\n"
    )
    Chem.MolToMolFile(water, path.parent / "in.sdf")
    assert cli("run", path)[:2] == (0, "")
    options = {"conformer_weights": [3, 1], "symmetrize": False, "constraints": [FixedCharge([1], 0.4)]}
    expected = fit_charges(water, conformers=conformers, **options)
    assert ChargeResult.load(path.parent / "out.json").charges == pytest.approx(expected.charges, abs=1e-8)


def test_the_example_of_a_joint_fit():
    status, out, _ = cli("run", EXAMPLES / "job.toml")
    methanol, ethanol = map(np.array, map(charges_in, out.split("\nethanol:")))
    assert status == 0
    assert methanol[[1, 5]].tolist() == ethanol[[2, 8]].tolist()
    assert ethanol[[0, 3, 4, 5]].sum() == pytest.approx(0, abs=3e-6)


def test_resp2_mixes_the_two_phases(job):
    out = cli("run", job(HEAD + "method = 'resp2'\nsmiles = 'O'\nlevel = 'hf/6-31g*'\ndelta = 0.25"))[1]
    gas, water = (fit_charges("O", "resp2", level="hf/6-31g*", delta=delta).charges for delta in (0, 1))
    expected = 0.75 * gas + 0.25 * water
    assert charges_in(out) == pytest.approx(expected, abs=1e-6)


def test_virtual_sites_are_in_the_table(job):
    path = job(HEAD + "smiles = 'Cl'\nvirtual_sites = 'sites.offxml'")
    (path.parent / "sites.offxml").write_text(SIGMA_HOLE)
    status, out, _ = cli("run", path)
    _, parent, charge, *_ = out.split("site")[-1].splitlines()[1].split()
    assert (status, parent) == (0, "0")
    assert float(charge) > 0.001
    assert sum(charges_in(out)) + float(charge) == pytest.approx(0, abs=3e-6)


def test_the_example_of_a_residue(job):
    text = (EXAMPLES / "job_residue.toml").read_text("utf-8")
    path = job(text.replace("conformers = 2", "conformers = 1\noptimize = 'none'\nlevel = 'hf/sto-3g'"))
    status, out, _ = cli("run", path)
    charges = charges_in(out)
    assert (status, len(charges), charges[0]) == (0, 13, -0.4157)
    assert sum(charges) == pytest.approx(0, abs=1e-5)
    assert "SDF cannot hold" in cli("run", path, "-o", "aib.sdf")[2]
    assert "Leave out --jobs" in cli("run", path, "--jobs", 2)[2]
