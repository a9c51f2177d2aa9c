"""What every row of the method table promises."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from support import embedded, geometry, positions, turned

from openff_chargefit import ChargeFitError, FixedCharge, GroupSum, fit_charges
from openff_chargefit.methods import METHODS

pytestmark = pytest.mark.shared_cache

FITTED = [name for name, method in METHODS.items() if method.fits_potential]
every_method = pytest.mark.parametrize("method", METHODS)
every_fit = pytest.mark.parametrize("method", FITTED)
DEBYE_PER_E_ANGSTROM, BOHR = 4.80320471, 0.529177211


def fit(molecule, method, **options):
    # resp2's own level is slow: test_resp2 runs it once.
    needed = {"resp2": {"level": "hf/6-31g*"}, "chelp-bow": {"force_field": "amber-1998"}}.get(method, {})
    return fit_charges(molecule, method, **needed, **options)


@every_method
def test_result_of_a_neutral_molecule(method):
    molecule = geometry("methanol")
    before = molecule.ToBinary(Chem.PropertyPickleOptions.AllProps)
    result = fit(molecule, method, conformers="input")

    assert molecule.ToBinary(Chem.PropertyPickleOptions.AllProps) == before
    assert np.array_equal(result.conformers, [positions(molecule)])
    assert result.charges.sum() == pytest.approx(0, abs=1e-10)
    assert result.charges[2] == result.charges[3] == result.charges[4]
    assert (result.rrms is None) if method not in FITTED else 0 < result.rrms < 0.3
    # Experiment has 1.70 D, and HF/6-31G* 1.87 D.
    assert 1.4 < np.linalg.norm(result.dipole) < 2.6
    assert json.loads(json.dumps(result.provenance))["method"] == method
    assert set(result.provenance["settings"]) == METHODS[method].options() - {"cache", "max_memory"}
    assert pickle.loads(pickle.dumps(result)) == result


@every_method
def test_far_potential_is_that_of_charge_and_dipole(method):
    molecule = geometry("acetate")
    result = fit(molecule, method, conformers="input")
    centre = np.average(positions(molecule), axis=0, weights=[a.GetAtomicNum() for a in molecule.GetAtoms()])
    far = 2000 * np.eye(3)
    dipole_term = result.potential(centre + far) / BOHR + 1 / 2000
    assert dipole_term * 2000**2 * DEBYE_PER_E_ANGSTROM == pytest.approx(result.dipole, abs=0.01)
    first, second = (match[0] for match in molecule.GetSubstructMatches(Chem.MolFromSmarts("[O]")))
    assert result.charges[first] == result.charges[second]
    assert result.charges.sum() == pytest.approx(-1, abs=1e-10)


@every_method
@pytest.mark.slow
def test_several_conformers_give_one_fit_and_a_repeat_changes_nothing(method):
    molecule = embedded("CCO")
    first = positions(molecule)
    Chem.rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), 0, 1, 2, 8, 120.0)
    second = positions(molecule)
    both = fit(molecule, method, conformers=[first, second])
    repeated = fit(molecule, method, conformers=[first, second, first])
    assert len(both.conformers) == 2
    assert np.array_equal(repeated.charges, both.charges)
    assert fit(molecule, method, conformers=[second, first]).charges == pytest.approx(both.charges, abs=1e-6)
    if method in FITTED:
        assert np.abs(fit(molecule, method, conformers=[first]).charges - both.charges).max() > 1e-3


@every_method
def test_renumbering_and_moving_change_nothing(method):
    molecule = geometry("methanol")
    order = [5, 3, 1, 0, 4, 2]
    other = Chem.RenumberAtoms(molecule, order)
    moved = fit(other, method, conformers=[positions(other) + 1.234]).charges
    assert moved == pytest.approx(fit(molecule, method, conformers="input").charges[order], abs=1e-3)


@pytest.mark.parametrize("method", [m for m in METHODS if METHODS[m].frame_free])
def test_turning_changes_nothing_where_that_is_promised(method):
    molecule = geometry("methanol")
    after = fit(molecule, method, conformers=[turned(positions(molecule), 3)]).charges
    assert after == pytest.approx(fit(molecule, method, conformers="input").charges, abs=0.003)


@every_fit
def test_open_shell(method):
    result = fit("C[O]", method)
    assert result.provenance["settings"]["multiplicity"] == 2
    assert result.charges.sum() == pytest.approx(0, abs=1e-10)
    # The dipole points from the oxygen to the methyl group.
    assert result.dipole @ (result.conformers[0][0] - result.conformers[0][1]) > 1


@every_fit
def test_each_fragment_of_a_salt_has_its_own_charge(method):
    charges = fit("[NH4+].[Cl-]", method).charges
    assert (charges[1], charges.sum()) == pytest.approx((-1, 0), abs=1e-10)
    assert np.delete(charges, 1) == pytest.approx(fit("[NH4+]", method).charges, abs=1e-6)


@every_fit
def test_constraints_hold(method):
    result = fit(
        "CC(=O)[O-]", method, constraints=[FixedCharge([0], -0.25), GroupSum("[CH3]([#1])([#1])[#1]", -0.25)]
    )
    assert result.charges[0] == -0.25
    assert (result.charges[4:].sum(), result.charges.sum()) == pytest.approx((0, -1), abs=1e-9)


@every_method
def test_result_cannot_be_changed(method):
    result = fit(geometry("methanol"), method, conformers="input")
    for array in (result.charges, result.dipole, result.conformers[0]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError):
        result.rrms = 0
    result.provenance["method"] = "other"
    assert result.provenance["method"] == method


@every_method
def test_charged_copy(method):
    result = fit(geometry("methanol"), method, conformers="input")
    if method == "mame":
        with pytest.raises(ChargeFitError, match="mame-charges"):
            result.to_rdkit()
        return
    copy = result.to_rdkit()
    assert [atom.GetDoubleProp("PartialCharge") for atom in copy.GetAtoms()] == list(result.charges)
    assert np.array_equal(positions(copy), result.conformers[0])


def test_names_ignore_case():
    assert fit_charges("O", "ReSp") == fit_charges("O")


def test_docs_list_the_table():
    page = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    for method in METHODS.values():
        assert f"| `{method.name}` | {method.summary} | {method.citation} |" in page
