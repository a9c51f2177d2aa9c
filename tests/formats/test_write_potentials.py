"""Amber's .esp files and cubes, read back here and by other programs."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from command_line import cli
from iodata import load_one
from made_results import made_up
from rdkit import Chem
from scipy.spatial.distance import cdist
from support import DATA, embedded, positions, turned

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, read_esp, write_results
from openff_chargefit.core.units import BOHR

pytestmark = pytest.mark.shared_cache

SMALL = {"level": "hf/sto-3g", "optimize": None}


@pytest.fixture(autouse=True)
def in_folder(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        yield


def real_resp(result, weights=(1.0,)):
    result.write("a.esp")
    molecule, count = result.to_rdkit(), len(weights)
    Chem.MolToMolFile(molecule, "in.mol")

    def run(command):
        subprocess.run(command.split(), check=True, capture_output=True)

    run(f"antechamber -i in.mol -fi mdl -o in.ac -fo ac -dr n -j 0 -nc {Chem.GetFormalCharge(molecule)}")
    for stage in (1, 2):
        run(f"respgen -i in.ac -o in{stage} -f resp{stage} -n {count}")
        first, *rest = Path(f"in{stage}").read_text().split("    1.0\n")
        blocks = (f"{weight**0.5:10.5f}\n{text}" for weight, text in zip(weights, rest, strict=True))
        Path(f"in{stage}").write_text(first + "".join(blocks))
    run("resp -O -i in1 -o out -e a.esp -t q1")
    run("resp -O -i in2 -o out -e a.esp -q q1 -t q2")
    return np.array(Path("q2").read_text().split(), dtype=float)[: molecule.GetNumAtoms()]


@pytest.mark.programs("antechamber", "respgen", "resp")
@pytest.mark.parametrize(("method", "tolerance"), [("resp-amber", 1e-4), ("resp", 0.005)])
@pytest.mark.parametrize("smiles", ["CCO", "CC(=O)[O-]"])
def test_the_real_resp_gives_the_charges_back(smiles, method, tolerance):
    result = fit_charges(smiles, method, **SMALL)
    assert real_resp(result) == pytest.approx(result.charges, abs=tolerance)


@pytest.mark.programs("antechamber", "respgen", "resp")
def test_the_real_resp_takes_the_weights_of_the_notice():
    poses = [positions(embedded("CCO", seed)) for seed in (1, 2)]
    result = fit_charges("CCO", "resp-amber", conformers=poses, conformer_weights=[9, 1], **SMALL)
    with pytest.warns(ChargeFitWarning, match=r"They are 1\.8, 0\.2"):
        assert real_resp(result, (1.8, 0.2)) == pytest.approx(result.charges, abs=1e-4)


@pytest.mark.parametrize(("method", "tolerance"), [("mk", 1e-5), ("chelpg", 1e-5), ("resp", 0.005)])
def test_an_esp_file_alone_gives_the_fit_back(method, tolerance):
    result = fit_charges("CC(=O)[O-]", method, **SMALL)
    result.write("a.esp.gz")
    assert fit_charges("a.esp.gz", method).charges == pytest.approx(result.charges, abs=tolerance)


@pytest.mark.parametrize("geometry", [None, "fitted"])
def test_a_cube_has_coulombs_potential_around_the_written_coordinates(geometry):
    molecule = embedded("CO")
    pose = turned(positions(molecule), 1) + 20
    molecule.GetConformer().SetPositions(pose)
    result = fit_charges(molecule, **SMALL)
    result.write("a.cube", geometry)
    expected = (result.conformers[0] if geometry else pose) / BOHR
    other, (own,) = load_one("a.cube"), read_esp("a.cube")
    assert other.atcoords == pytest.approx(expected, abs=1e-5)
    nodes = other.cube.origin + np.indices(other.cube.shape).reshape(3, -1).T @ other.cube.axes
    assert (nodes.min(axis=0) < expected.min(axis=0) - 9).all()
    assert (nodes.max(axis=0) > expected.max(axis=0) + 9).all()
    assert np.allclose(other.cube.data.ravel(), (1 / cdist(nodes, expected)) @ result.charges, 1e-5, 1e-12)
    assert np.allclose(own.points, nodes) and np.allclose(own.values, other.cube.data.ravel())


def test_multipoles_are_written_only_where_they_were_fitted():
    result = fit_charges(embedded("O"), "mame", **SMALL)
    with pytest.raises(InputError, match="geometry='fitted'"):
        result.write("a.cube")
    result.write("a.cube", "fitted")
    cube = load_one("a.cube").cube
    assert cube.data[0, 0, 0] == pytest.approx(result.potential(cube.origin * BOHR), rel=1e-4)


def test_a_cube_holds_one_molecule():
    with pytest.raises(InputError, match="only one molecule"):
        write_results("a.cube", [made_up("O"), made_up("N")], on_refusal=lambda *_: None)
    assert not Path("a.cube").exists()


@pytest.mark.parametrize("name", ["a.esp", "a.cube"])
def test_only_our_own_file_is_replaced(name):
    result = fit_charges("O", **SMALL)
    for _ in range(2):
        result.write(name)
    ours, theirs = Path(name).read_text(), (DATA / "programs/amber/acetate.esp").read_text()
    for text in (theirs, ours + theirs, ours.replace("chargefit", "Gaussian")):
        Path(name).write_text(text)
        with pytest.raises(InputError, match="is not replaced"):
            result.write(name)
        assert Path(name).read_text() == text


def test_an_esp_file_is_not_replaced_by_one_with_fewer_molecules():
    results = [fit_charges(smiles, "mk", **SMALL) for smiles in ("O", "CO")]
    write_results("a.esp", results)
    assert [len(own.numbers) for own in read_esp("a.esp")] == [3, 6]
    with pytest.raises(InputError, match="holds 2 molecules"):
        results[0].write("a.esp")


def test_the_command_writes_both_and_keeps_its_input():
    for name in ("a.esp", "a.cube"):
        assert cli("assign", "O", "--level", "hf/sto-3g", "-o", name)[0] == 0
        assert read_esp(name)[0].numbers == (8, 1, 1)
    shutil.copy("a.esp", "before")
    assert cli("assign", "a.esp", "-o", "a.esp")[0] != 0
    assert Path("a.esp").read_text() == Path("before").read_text()


@pytest.mark.parametrize("method", ["gdac", "chelmo"])
def test_a_method_without_a_potential_is_refused_first(method, no_long_work):
    status, _, error = cli("assign", "CO", "-m", method, "-o", "a.esp")
    assert status and "fits none" in " ".join(error.split())


def test_the_command_writes_the_potential_of_another_programs_file():
    theirs = DATA / "programs/amber/acetate.esp"
    assert cli("assign", "CC(=O)[O-]", "-m", "mk", "--esp", theirs, "-o", "a.esp")[0] == 0
    assert read_esp("a.esp")[0].values == pytest.approx(read_esp(theirs)[0].values)
