import json
from dataclasses import fields, replace

import numpy as np
import pytest
from made_results import made_up
from rdkit import Chem
from support import DATA, geometry, positions, turned

from openff_chargefit import (
    ChargeFitError,
    ChargeResult,
    ResidueResult,
    fit_charges,
    load_results,
    write_results,
)
from openff_chargefit.core.units import BOHR
from openff_chargefit.formats.molecules import read_molecules
from openff_chargefit.models.basis import Basis
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.models.screening import Screening
from openff_chargefit.result import Record

STORED = DATA / "stored"


def reloaded(result, folder):
    result.write(folder / "a.json")
    return ChargeResult.load(folder / "a.json")


@pytest.mark.parametrize("method", ["resp", "ods", "fds", "mame", "gdac"])
def test_a_result_loads_back_equal(tmp_path, method):
    water = geometry("water")
    result = fit_charges(water, method, conformers=[positions(water), 1.02 * turned(positions(water), 1)])
    loaded = reloaded(result, tmp_path)
    assert loaded == result
    assert hash(loaded) == hash(result)
    assert (loaded.rrms, loaded.provenance) == (result.rrms, result.provenance)
    assert np.array_equal(loaded.dipole, result.dipole)
    points = np.random.default_rng(0).normal(scale=4, size=(30, 3))
    pairs = list(zip(loaded._record.distributions, result._record.distributions, strict=True))
    assert len(pairs) == 2
    assert all(np.array_equal(one.potential(points), other.potential(points)) for one, other in pairs)


def test_the_format_covers_every_field():
    """A field that is added must be stored too, under a new format version."""
    stored = {field.name for field in fields(Record)} - {"quantum", "fitted"}  # These hold wavefunctions.
    assert [len(stored), *(len(fields(kind)) for kind in (Basis, Screening, Multipoles))] == [9, 4, 3, 3]


@pytest.mark.parametrize(
    "smiles",
    [
        "C[C@H](O)/C=C(/F)C(=O)[O-]",
        "C/C=N\\O",
        "C[C@H]1CC[C@@H](O)CC1",
        "C[S@](=O)c1cc[nH]c1",
        "[O]c1ccccc1",
        "[CH2]",
        "[13CH3:1500][2H]",
        "[Na+].[Cl-]",
        "[NH3]->[Pt@SP1](<-[NH3])(Cl)Cl",
        "C[C@H](O)[C@H](N)C |&1:1,3|",
    ],
)
def test_the_molecule_is_kept(tmp_path, smiles):
    result = made_up(Chem.AddHs(Chem.MolFromSmiles(smiles)))
    loaded = reloaded(result, tmp_path)
    assert loaded == result
    shown = Chem.CXSmilesFields.CX_RADICALS | Chem.CXSmilesFields.CX_ENHANCEDSTEREO
    before, after = (
        Chem.MolToCXSmiles(own.to_rdkit(), Chem.SmilesWriteParams(), shown) for own in (result, loaded)
    )
    assert after == before


def test_openff_gets_the_same_stereoisomer_from_a_loaded_result(tmp_path):
    result = made_up("C[C@H](O)/C=C(/F)C(=O)[O-]")
    assert reloaded(result, tmp_path).to_openff().to_smiles() == result.to_openff().to_smiles()


def test_names_and_tags_are_kept_and_count_in_equality(tmp_path):
    made_up(Chem.AddHs(Chem.MolFromSequence("G"))).write(tmp_path / "a.mol2")
    typed = next(read_molecules(tmp_path / "a.mol2")).molecule
    for molecule in (typed, Chem.AddHs(Chem.MolFromSequence("G"))):
        plain = made_up(molecule, name="é\u2212\n")
        molecule.SetProp("note", "a\n\n$$$$")
        result = made_up(molecule, name="é\u2212\n")
        loaded = reloaded(result, tmp_path)
        assert loaded == result != plain
        assert loaded.to_rdkit().GetProp("note") == "a\n\n$$$$"
        result.write(tmp_path / "b.mol2")
        loaded.write(tmp_path / "c.mol2")
        assert (tmp_path / "b.mol2").read_text() == (tmp_path / "c.mol2").read_text()


def test_an_infinite_condition_number_is_still_json(tmp_path):
    result = ChargeResult(replace(made_up("O")._record, condition_number=np.inf, slack=np.full(3, np.inf)))
    assert reloaded(result, tmp_path)._record.condition_number == np.inf
    json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)


def test_a_file_of_many_results(tmp_path):
    results = [made_up("CO"), ResidueResult.load(STORED / "format-1-residue.json"), made_up("N")] * 10
    write_results(path := tmp_path / "a.json.gz", results)
    assert list(load_results(path)) == results
    with pytest.raises(ChargeFitError, match=r"several results\. Use load_results"):
        ChargeResult.load(path)
    with pytest.raises(ChargeFitError, match=r"Use ResidueResult\.load"):
        ChargeResult.load(STORED / "format-1-residue.json")


@pytest.mark.parametrize("name", ["resp", "fds", "mame", "sites"])
def test_files_of_format_1_open(name):
    """The potential outside the screening is that of the file's numbers, as docs/outputs.md defines them."""
    path, point = STORED / f"format-1-{name}.json", np.array([20.0, -10.0, 15.0])
    (data,) = json.loads(path.read_text())["results"]
    arms = (point - data["conformers"][0]) / BOHR
    expected = data["charges"] @ (1 / np.linalg.norm(arms, axis=1))
    if sites := data.get("sites"):
        expected += sites["charges"] @ (1 / np.linalg.norm(point / BOHR - sites["positions_bohr"][0], axis=1))
    if terms := data.get("multipoles"):
        shapes = terms["coefficients"], terms["dipoles"][0], terms["quadrupoles"][0]
        for r, scale, dipole, quadrupole in zip(arms[terms["atoms"]], *shapes, strict=True):
            expected += scale * (r @ dipole / (r @ r) ** 1.5 + r @ quadrupole @ r / (r @ r) ** 2.5)
    result = ChargeResult.load(path)
    assert result.potential(point) == pytest.approx(expected, rel=1e-7)
    assert result.charges.tolist() == data["charges"]
    assert (result.zeta is not None, result.dipoles is not None) == (name == "fds", name == "mame")


def test_a_file_that_another_program_saved_again_loads(tmp_path):
    original = STORED / "format-1-mame.json"
    data = dict(reversed(json.loads(original.read_text()).items()))
    for text, encoding in ((json.dumps(data), "utf-8-sig"), (json.dumps(data, indent="\t"), "utf-16")):
        (tmp_path / "a.json").write_text(text, encoding, newline="\r\n")
        assert ChargeResult.load(tmp_path / "a.json") == ChargeResult.load(original)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("resp", '"format_version": 1', '"format_version": 99', "version 99.*Upgrade"),
        ("resp", '"format": "openff', '"format": "other', "not a JSON file of results"),
        ("resp", ", 0.4\n", ", 0.5\n", "add up to 0.1"),
        ("resp", ", 0.4\n", "\n", "charges must be 6 finite numbers"),
        ("resp", ", 0.4\n", ", NaN\n", "line 8: the file is not valid JSON"),
        ("resp", ", 0.4\n", ', "0.4"\n', "charges must be 6 finite numbers"),
        ("resp", '"value": 0.4', '"value": 0.3', "break the fit's FixedCharge"),
        ("resp", '{"element": "O"}', '{"element": "N"}', r"atom 1 \(N\) has too few bonds"),
        ("resp", '"single"', '"double"', "molecule is not valid"),
        ("resp", "[0, 1]", "[0, 9]", "from 0 to 5"),
        ("resp", '"rrms"', '"rrms": 1, "rrms"', "same key twice"),
        ("resp", '"rrms"', "rrms", "line 10: the file is not valid JSON"),
        ("mame", '"multipoles"', '"multipole"', "unknown entry 'multipole'"),
        ("fds", '"8": [', '"7": [', "unknown entry '7'"),
        ("sites", '"charge": 0.04', '"charge": 0.05', "not those of the provenance"),
    ],
)
def test_an_edited_file_is_refused(tmp_path, name, old, new, message):
    text = (STORED / f"format-1-{name}.json").read_text()
    (tmp_path / "a.json").write_text(text.replace(old, new, 1))
    with pytest.raises(ChargeFitError, match=rf"a\.json.*{message}"):
        ChargeResult.load(tmp_path / "a.json")


@pytest.mark.parametrize("name", ["mame", "fds", "sites", "residue"])
def test_a_missing_part_is_refused(tmp_path, name):
    data = json.loads((STORED / f"format-1-{name}.json").read_text())
    for key in set(data["results"][0]) - {"caps"}:
        rest = {other: value for other, value in data["results"][0].items() if other != key}
        (tmp_path / "a.json").write_text(json.dumps(data | {"results": [rest]}))
        with pytest.raises(ChargeFitError, match="edited or damaged"):
            list(load_results(tmp_path / "a.json"))


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path):
    text = (STORED / "format-1-resp.json").read_text()
    for length in [*range(0, len(text), 97), len(text) - 2, len(text) - 5]:
        (tmp_path / "a.json").write_text(text[:length])
        with pytest.raises(ChargeFitError, match="JSON"):
            ChargeResult.load(tmp_path / "a.json")


def test_a_stored_repeat_unit_opens_and_is_written_again(tmp_path):
    [unit] = load_results(STORED / "format-3-repeat-unit.json")
    assert unit.oligomers
    assert unit.charges.sum() == pytest.approx(0, abs=1e-9)
    unit.write(tmp_path / "x.json")
    assert '"format_version": 3' in (tmp_path / "x.json").read_text()
