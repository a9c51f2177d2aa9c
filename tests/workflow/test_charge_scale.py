"""`charge_scale` multiplies the charges of ions, in the result and in its files."""

import csv
import json
import pickle
from decimal import Decimal
from math import nan

import numpy as np
import pytest
from command_line import cli
from rdkit import Chem
from support import DATA

from openff_chargefit import (
    ChargeResult,
    FixedCharge,
    GroupSum,
    InputError,
    compare,
    fit_charges,
    fit_residue,
    fit_series,
    load_results,
)

pytestmark = pytest.mark.shared_cache

CHEAP = {"level": "hf/sto-3g"}
SALT = "[NH4+].[O-]C=O.CO"
ION_PAIR = [np.array([[0.0, 0, 0], [2.1, 0, 0]])]


def factors_of(result, ions):
    factors = np.ones(len(result.charges))
    for piece in Chem.GetMolFrags(result._record.molecule)[:ions]:
        factors[list(piece)] = 0.8
    return factors


@pytest.mark.parametrize("method", ["resp", "ods", "gdac-extended"])
def test_each_ion_is_multiplied_and_a_neutral_molecule_is_not(method, tmp_path):
    options = {} if method == "gdac-extended" else CHEAP
    plain, scaled = (fit_charges(SALT, method, charge_scale=scale, **options) for scale in (None, 0.8))
    np.testing.assert_allclose(scaled.charges, factors_of(plain, 2) * plain.charges, atol=1e-12)
    assert [own.provenance["settings"]["charge_scale"] for own in (plain, scaled)] == [1, 0.8]
    assert (
        scaled.provenance["citation"]
        == f"{plain.provenance['citation']}; the charges of ions multiplied by 0.8"
    )
    scaled.write(tmp_path / "x.json")
    assert ChargeResult.load(tmp_path / "x.json") == pickle.loads(pickle.dumps(scaled)) == scaled


def test_a_zwitterion_is_left_alone():
    plain, scaled = (fit_charges("[NH3+]CC([O-])=O", "gdac-extended", charge_scale=s) for s in (None, 0.8))
    assert np.array_equal(plain.charges, scaled.charges)
    assert "scaled" not in repr(scaled)


def test_multipoles_are_multiplied_too():
    plain, scaled = (fit_charges("[O-]C=O", "mame", charge_scale=s, **CHEAP) for s in (None, 0.8))
    np.testing.assert_allclose(scaled.potential([[0, 1, 4.0]]), 0.8 * plain.potential([[0, 1, 4.0]]))
    np.testing.assert_allclose(scaled.dipoles, 0.8 * plain.dipoles, atol=1e-12)


def test_the_scf_is_shared_with_the_unscaled_fit(tmp_path):
    fit_charges("[Li+].[F-]", cache=tmp_path, **CHEAP)
    before = sorted(tmp_path.rglob("*"))
    result = fit_charges("[Li+].[F-]", cache=tmp_path, charge_scale=0.75, **CHEAP)
    assert result.charges.tolist() == pytest.approx([0.75, -0.75], abs=1e-12)
    assert sorted(tmp_path.rglob("*")) == before


def test_scores_are_those_of_the_fit_and_say_so(tmp_path):
    plain, scaled = (fit_charges("[O-]C=O", charge_scale=s, **CHEAP) for s in (None, 0.8))
    scaled.write(tmp_path / "x.json")
    for own in (scaled, ChargeResult.load(tmp_path / "x.json")):
        assert own.diagnostics().epsilon_outer == pytest.approx(plain.diagnostics().epsilon_outer, rel=1e-4)
        assert "before the ions were scaled by 0.8" in repr(own.diagnostics())
        np.testing.assert_allclose(own.esp()[0].values, plain.esp()[0].values, atol=1e-7)
    assert repr(scaled).endswith(f"ions scaled by 0.8, RRMS {plain.rrms:.3f} before scaling>")
    with pytest.raises(InputError, match="takes no `charge_scale`"):
        compare("[O-]C=O", ["resp"], charge_scale=0.8)


@pytest.mark.parametrize("scale", [0.8, 0.5, 0.7071])
def test_rounded_files_add_up_and_read_back(scale, tmp_path):
    result = fit_charges("C[NH3+].[O-]C([O-])=O", charge_scale=scale, symmetrize=False, **CHEAP)
    result.write(tmp_path / "x.csv")
    with (tmp_path / "x.csv").open() as file:
        charges = [Decimal(row["charge"]) for row in csv.DictReader(file)]
    sums = [sum(charges[atom] for atom in piece) for piece in Chem.GetMolFrags(result.to_rdkit())]
    assert sums == [Decimal(str(scale)), -2 * Decimal(str(scale))]
    for name in ("x.mol2", "x.sdf"):
        result.write(tmp_path / name)
        again = fit_charges(tmp_path / name, conformers=1, **CHEAP)
        assert again.charges.sum() == pytest.approx(-1)
        again.write(tmp_path / name, geometry="input")
        assert "multiplied" not in (tmp_path / name).read_text()


def test_a_charged_residue_is_scaled_and_its_caps_stay_neutral(tmp_path):
    options = {"caps": [[0, 5, 6, 7]], "conformers": 1, "constraints": [FixedCharge([1], -0.1)], **CHEAP}
    residue = fit_residue("CCC([O-])=O", charge_scale=0.8, **options)
    assert residue.charges.sum() == pytest.approx(-0.8)
    assert residue.capped.charges[1] == pytest.approx(-0.08)
    residue.write(tmp_path / "x.json")
    assert list(load_results(tmp_path / "x.json")) == [residue]


def test_a_series_is_scaled():
    plain, scaled = (
        fit_series(["CC[NH3+]", "FCC[NH3+]"], jobs=1, charge_scale=s, **CHEAP) for s in (None, 0.8)
    )
    for before, after in zip(plain, scaled, strict=True):
        np.testing.assert_allclose(after.charges, 0.8 * before.charges, atol=1e-9)


def test_a_complex_needs_whole_ions():
    options = {"conformers": ION_PAIR, "charge_scale": 0.8, **CHEAP}
    for constraints in ([], [GroupSum([0], 0.9)]):
        with pytest.raises(InputError, match="one complex"):
            fit_charges("[Li+].[Cl-]", constraints=constraints, **options)
    held = fit_charges("[Li+].[Cl-]", constraints=[GroupSum([0], 1)], **options)
    assert held.charges.tolist() == pytest.approx([0.8, -0.8])


def test_kept_charges_are_not_multiplied():
    with pytest.raises(InputError, match="those that `keep` holds"):
        fit_charges("[O-]C=O", keep=[nan, nan, nan, 0.0], fragments=False, charge_scale=0.8, **CHEAP)


@pytest.mark.parametrize("value", [0, -0.8, 80, nan, True, "0.8"])
def test_a_factor_out_of_range_is_refused(value):
    with pytest.raises(InputError, match="`charge_scale` must be a number from"):
        fit_charges("[Li+]", charge_scale=value)


def test_the_flag():
    _, table, _ = cli("assign", "[Li+]", "--level", "hf/sto-3g", "--charge-scale", "0.8")
    assert "total charge 0.8" in table
    assert "ions scaled by 0.8" in table


def test_only_a_scaled_provenance_has_the_version_that_earlier_releases_refuse():
    versions = [
        fit_charges("[Li+]", charge_scale=s, **CHEAP).provenance["format_version"] for s in (None, 1, 0.8)
    ]
    assert versions == [1, 1, 2]


def test_a_stored_scaled_result_opens_but_not_without_its_factor(tmp_path):
    path = DATA / "stored" / "provenance-2-scaled.json"
    assert ChargeResult.load(path).charges.sum() == pytest.approx(-0.8)
    data = json.loads(path.read_text())
    del data["results"][0]["provenance"]["settings"]["charge_scale"]
    (tmp_path / "x.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="add up to"):
        ChargeResult.load(tmp_path / "x.json")
