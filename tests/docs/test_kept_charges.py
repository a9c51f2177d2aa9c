"""Charges are kept, and lost, where the manual says that they are."""

import pickle
import subprocess

import numpy as np
import pytest
from rdkit import Chem
from tutorials import Tutorial

from openff_chargefit import fit_charges


@pytest.fixture(scope="module")
def result():
    return fit_charges("CC(=O)N", "gdac-extended")


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def charges_on(molecule):
    return [atom.GetDoubleProp("PartialCharge") for atom in molecule.GetAtoms()]


def test_a_pickled_rdkit_molecule_needs_the_setting(result, tmp_path):
    lost = pickled(result.to_rdkit())
    assert not lost.HasProp("atom.dprop.PartialCharge")
    assert not lost.GetAtomWithIdx(0).HasProp("PartialCharge")
    assert charges_on(pickled(result).to_rdkit()) == result.charges.tolist()
    default = Chem.GetDefaultPickleProperties()
    try:
        Tutorial("options.md", tmp_path).run("Charges on an RDKit molecule")
        assert charges_on(pickled(result.to_rdkit())) == result.charges.tolist()
    finally:
        Chem.SetDefaultPickleProperties(default)


def by_open_babel(path, *flags):
    done = subprocess.run(["obabel", path, "-omol2", *flags], capture_output=True, text=True, check=True)
    assert "Warning" not in done.stderr
    atoms = done.stdout.partition("@<TRIPOS>ATOM\n")[2].partition("@<TRIPOS>")[0]
    return np.array([line.split()[8] for line in atoms.splitlines()], float)


@pytest.mark.programs("obabel")
def test_open_babel_takes_the_charges_of_mol2_but_not_of_sdf(result, tmp_path):
    result.write(mol2 := tmp_path / "a.mol2")
    result.write(sdf := tmp_path / "a.sdf")
    assert by_open_babel(mol2) == pytest.approx(result.charges, abs=1e-4)
    assert by_open_babel(sdf) == pytest.approx(by_open_babel(sdf, "--partialcharge", "gasteiger"))
    assert by_open_babel(sdf) != pytest.approx(result.charges, abs=0.05)
