"""Messages are told apart by their kind and subject, not by their wording."""

import pickle
import warnings

import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from openff_chargefit import InputError, fit_charges, fit_many
from openff_chargefit.errors import Note, about, named, note_of


def test_a_subject_is_named_once_even_after_a_pickle():
    error = pickle.loads(pickle.dumps(InputError(named("a.sdf", Note("no atoms.", "general")))))
    assert named("a.sdf", error) == str(error) == "a.sdf: no atoms."
    assert (note_of(error).kind, note_of(error).reason) == ("general", "no atoms.")


def test_a_message_that_only_starts_like_its_subject_is_named():
    with pytest.raises(InputError, match=r"^N: N, H and C are fixed"), about("N"):
        raise InputError("N, H and C are fixed twice.")


@pytest.mark.parametrize(
    ("name", "content"), [("gone.sdf", None), ("empty.sdf", ""), ("bad.xyz", "2\n\nH 0 0 0\nH 0 0 x\n")]
)
def test_an_error_names_its_file_once(tmp_path, name, content):
    path = tmp_path / name
    if content is not None:
        path.write_text(content)
    with pytest.raises(InputError) as caught:
        fit_charges(path, "gdac")
    (failed,) = fit_many([path], "gdac", jobs=1)
    assert str(caught.value).count(name) == str(failed.error).count(name) == 1


def test_a_files_notice_names_it_once_and_is_stored_as_a_plain_string(tmp_path):
    path = tmp_path / "ethanol.mol"
    Chem.MolToMolFile(Chem.MolFromSmiles("CCO"), str(path))
    with pytest.warns(UserWarning, match="hydrogens were missing") as caught:
        result = fit_charges(path, "gdac")
    assert str(caught[0].message).count(path.name) == 1
    assert b"Note" not in pickle.dumps(result)


def test_a_template_file_need_not_spell_its_hydrogens_out(tmp_path):
    Chem.MolToMolFile(Chem.MolFromSmiles("CCO"), str(tmp_path / "template.mol"))
    molecule = Chem.AddHs(Chem.MolFromSmiles("CCO"))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit_charges(molecule, "gdac", template=tmp_path / "template.mol")
    assert not caught
