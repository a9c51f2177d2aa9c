"""The user's structure comes back, whichever conformer was fitted."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from command_line import cli
from made_results import made_up
from rdkit import Chem
from rdkit.Chem import AllChem
from support import DATA, embedded, geometry, positions, turned

from openff_chargefit import (
    ChargeFitWarning,
    ChargeResult,
    InputError,
    ResidueResult,
    fit_charges,
    fit_many,
    write_results,
)
from openff_chargefit.chemistry.molecule import with_conformers

POSE = DATA / "docked-pose.mol2"
FAR = np.array([40.123456789, -20.0, 7.0])


def read(path):
    reader = Chem.MolFromMol2File if path.suffix == ".mol2" else Chem.MolFromMolFile
    return reader(str(path), removeHs=False)


def atom_rows(path):
    return [
        line.split() for line in path.read_text().split("@<TRIPOS>ATOM")[1].split("@")[0].split("\n")[1:-1]
    ]


def posed(molecule):
    """A result whose fitted conformer is not the input's."""
    return ChargeResult(replace(made_up(with_conformers(molecule, []))._record, molecule=molecule))


def far_away(smiles):
    return with_conformers(molecule := embedded(smiles), [positions(molecule) + FAR])


@pytest.fixture(scope="module")
def docked():
    return fit_charges(POSE, "gdac", conformers=1)


@pytest.mark.parametrize("name", ["a.mol2", "a.sdf"])
def test_a_docked_pose_is_written_unless_the_fitted_conformer_is_asked_for(tmp_path, docked, name):
    pose = positions(read(POSE))
    assert np.abs(docked.conformers[0] - pose).max() > 10
    for choice, expected in ((None, pose), ("input", pose), ("fitted", docked.conformers[0])):
        docked.write(tmp_path / name, geometry=choice)
        assert np.allclose(positions(read(tmp_path / name)), expected, atol=5e-5, rtol=0)


def test_mol2_changes_only_the_charges(tmp_path, docked):
    docked.write(tmp_path / "a.mol2")
    assert [row[:8] for row in atom_rows(tmp_path / "a.mol2")] == [row[:8] for row in atom_rows(POSE)]


def test_molecules_get_the_fitted_conformer_by_default(docked):
    pose = positions(read(POSE))
    assert np.array_equal(positions(docked.to_rdkit()), docked.conformers[0])
    assert np.array_equal(docked.to_openff().conformers[0].m, docked.conformers[0])
    assert np.allclose(positions(docked.to_rdkit(geometry="input")), pose)
    assert np.allclose(docked.to_openff(geometry="input").conformers[0].m, pose)


def test_files_pickles_and_workers_keep_every_digit_of_every_input_conformer(tmp_path):
    methanol = geometry("methanol")
    poses = [positions(methanol) + FAR, turned(positions(methanol), 1)]
    molecule = with_conformers(methanol, poses)
    result = fit_charges(molecule, "gdac", conformers=1)
    result.write(tmp_path / "a.json")
    (by_worker,) = fit_many([molecule], "gdac", conformers=1, jobs=1)
    for copy in (ChargeResult.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(result)), by_worker):
        assert copy == result
        assert np.array_equal(
            [c.GetPositions() for c in copy.to_rdkit(geometry="input").GetConformers()], poses
        )
    assert result != fit_charges(methanol, "gdac", conformers=1)
    result.write(tmp_path / "a.sdf")
    (written,) = Chem.SDMolSupplier(tmp_path / "a.sdf", removeHs=False)
    others = json.loads(written.GetProp("chargefit_other_conformers"))
    assert np.allclose([positions(written), *others], poses, atol=5e-5, rtol=0)


def test_stored_results_of_both_formats(tmp_path):
    ChargeResult.load(DATA / "stored" / "format-2-pose.json").write(path := tmp_path / "a.mol2")
    assert [row[:8] for row in atom_rows(path)] == [row[:8] for row in atom_rows(POSE)]
    (old := ChargeResult.load(DATA / "stored" / "format-1-resp.json")).write(path)
    assert np.allclose(positions(read(path)), old.conformers[0], atol=5e-5)
    with pytest.raises(InputError, match="no input coordinates"):
        old.write(path, geometry="input")


def test_a_salt_that_is_fitted_apart_is_written_together(tmp_path):
    salt = Chem.CombineMols(geometry("acetate"), far_away("[NH4+]"))
    fit_charges(salt, "gdac", conformers=1).write(tmp_path / "a.sdf")
    assert np.allclose(positions(read(tmp_path / "a.sdf")), positions(salt), atol=5e-5, rtol=0)


@pytest.mark.parametrize("called_3d", [False, True])
def test_a_drawing_is_replaced(tmp_path, called_3d):
    AllChem.Compute2DCoords(molecule := embedded("CC(N)=O"))
    molecule.GetConformer().Set3D(called_3d)
    (result := posed(molecule)).write(tmp_path / "a.sdf")
    assert np.allclose(positions(read(tmp_path / "a.sdf")), result.conformers[0], atol=5e-5)


@pytest.mark.parametrize("placed", [True, False])
def test_added_hydrogens_lie_on_the_pose(tmp_path, placed):
    heavy = Chem.RemoveHs(far_away("C[C@H](O)c1cc[nH]c1"))
    posed(Chem.AddHs(heavy, addCoords=placed)).write(tmp_path / "a.sdf")
    expected = positions(Chem.AddHs(heavy, addCoords=True))
    assert np.allclose(positions(read(tmp_path / "a.sdf")), expected, atol=5e-5, rtol=0)


def test_a_wavefunction_in_another_frame_does_not_move_the_molecule(tmp_path):
    from pyscf import gto

    water = geometry("water")
    symbols = [atom.GetSymbol() for atom in water.GetAtoms()]
    atoms = list(zip(symbols, moved := turned(positions(water), 2) + FAR, strict=True))
    result = fit_charges(water, esp=gto.M(atom=atoms[::-1], basis="sto-3g", verbose=0).RHF().run())
    result.write(tmp_path / "a.sdf")
    assert np.allclose(positions(read(tmp_path / "a.sdf")), positions(water), atol=5e-5)
    assert np.allclose(result.conformers[0].mean(axis=0), moved.mean(axis=0))


def test_a_residue_keeps_its_place(tmp_path):
    stored = ResidueResult.load(DATA / "stored" / "format-1-residue.json")
    pose = stored.capped.conformers[0] + FAR
    record = replace(stored.capped._record, molecule=with_conformers(stored.capped._record.molecule, [pose]))
    ResidueResult(ChargeResult(record), stored.caps).write(tmp_path / "a.mol2")
    written = np.array([row[2:5] for row in atom_rows(tmp_path / "a.mol2")], dtype=float)
    assert np.allclose(written, pose[list(stored.atoms)], atol=5e-5, rtol=0)


def test_coordinates_that_are_not_the_molecules_are_reported(tmp_path):
    with pytest.warns(ChargeFitWarning, match="bonded but"):
        posed(with_conformers(own := embedded("CO"), [positions(own) * 1.89])).write(tmp_path / "a.sdf")
    with pytest.raises(InputError, match="another stereoisomer"):
        posed(with_conformers(embedded("C/C=C/F"), [positions(embedded("C/C=C\\F"))])).write(
            tmp_path / "a.sdf"
        )


def test_a_misspelt_geometry_is_refused(tmp_path, docked):
    with pytest.raises(InputError, match="Did you mean 'fitted'"):
        write_results(tmp_path / "a.csv", [docked], geometry="fited")
    assert not list(tmp_path.iterdir())


def test_the_flag_and_the_job_file(tmp_path, docked):
    job, out = tmp_path / "job.toml", tmp_path / "a.sdf"
    job.write_text(
        f"format_version = 1\nfile = '{POSE}'\nmethod = 'gdac'\nconformers = 1\ngeometry = 'fitted'\n"
    )
    assign, pose = ("assign", POSE, "-m", "gdac", "--conformers", 1), positions(read(POSE))
    for command, expected in [
        (assign, pose),
        ((*assign, "--geometry", "fitted"), docked.conformers[0]),
        (("run", job), docked.conformers[0]),
        (("run", job, "--geometry", "input"), pose),
    ]:
        assert cli(*command, "-o", out)[0] == 0
        assert np.allclose(positions(read(out)), expected, atol=5e-5, rtol=0)
