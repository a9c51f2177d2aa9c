"""`result.esp()` and `Potential`: a refit gives the same charges, or is refused."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import embedded, positions

from openff_chargefit import (
    ChargeFitWarning,
    ChargeResult,
    InputError,
    Potential,
    compare,
    fit_charges,
    fit_many,
    fit_series,
)
from openff_chargefit.core.units import BOHR

pytestmark = pytest.mark.shared_cache

SMALL = {"level": "hf/sto-3g", "optimize": None}


def same(first, second, tolerance=1e-8):
    return first.charges == pytest.approx(second.charges, abs=tolerance)


@pytest.fixture(scope="module")
def methanol():
    return fit_charges("CO", **SMALL)


def test_the_values_are_those_of_pyscf(methanol):
    from pyscf import gto

    (own,) = methanol.esp()
    assert np.array_equal(own.positions, methanol.conformers[0])
    mol = gto.M(atom=list(zip(own.numbers, own.positions, strict=True)), basis="sto-3g", verbose=0)
    points = own.points[::50] / BOHR
    nuclei = (1 / np.linalg.norm(points[:, None] - mol.atom_coords(), axis=2)) @ mol.atom_charges()
    electrons = np.einsum("pij,ij->p", mol.intor("int1e_grids", grids=points), mol.RHF().run().make_rdm1())
    assert own.values[::50] == pytest.approx(nuclei - electrons, abs=3e-4)


@pytest.mark.parametrize("method", ["resp", "resp-amber", "mk", "chelp", "chelpg", "fds"])
def test_a_refit_gives_the_same_charges_also_from_a_stored_result(method, tmp_path):
    result = fit_charges("CO", method, **SMALL)
    result.write(tmp_path / "a.json")
    for source in (result, ChargeResult.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(result))):
        again = fit_charges("CO", method, esp=source.esp())
        assert same(again, result) and again.rrms == pytest.approx(result.rrms)
    assert same(fit_charges(None, method, esp=again.esp()[0]), result)


def test_the_four_arrays_suffice_in_any_atom_order(methanol):
    (own,) = methanol.esp()
    bare = Potential(own.numbers[::-1], own.positions[::-1], own.points[::-1], own.values[::-1])
    assert same(fit_charges("CO", esp=bare), methanol)


@pytest.mark.parametrize("step", [3, 7, 11])
def test_some_of_the_points_are_not_taken_for_another_frame(methanol, step):
    (own,) = methanol.esp()
    some = Potential(own.numbers, own.positions, own.points[::step], own.values[::step])
    assert same(fit_charges("CO", esp=some), methanol, 0.1)


def test_the_weights_of_other_shells_and_of_conformers_are_kept():
    molecule = embedded("CCO")
    poses = [positions(embedded("CCO", seed)) for seed in (1, 2)]
    result = fit_charges(molecule, conformers=poses, conformer_weights=[9, 1], shells=[1.5, 2], **SMALL)
    potentials = pickle.loads(pickle.dumps(result)).esp()
    assert [own.conformer_weight for own in potentials] == pytest.approx([1.8, 0.2])
    assert same(fit_charges(molecule, esp=potentials), result)
    assert not same(fit_charges(molecule, esp=potentials, conformer_weights=[1, 1]), result, 1e-3)


def test_diastereomers_are_refitted_together():
    with pytest.warns(ChargeFitWarning, match="diastereomers"):
        result = fit_charges("FC=CF", **SMALL)
    assert len(result.esp()) == 2 and same(fit_charges("FC=CF", esp=result.esp()), result)


def test_a_ligand_of_a_series_has_the_potential_of_its_own_conformer():
    ligand, _ = fit_series(["CCO", "CCF"], **SMALL)
    alone = fit_charges("CCO", conformers=ligand.conformers, **SMALL)
    assert ligand.esp()[0].values == pytest.approx(alone.esp()[0].values, abs=1e-6)


def test_the_results_of_a_library_hold_no_wavefunctions():
    (result,) = fit_many(["O"], **SMALL)
    assert result._record.fitted is None and same(fit_charges("O", esp=result.esp()), result)


def test_a_salt_has_a_potential_for_each_ion():
    salt = fit_charges("[NH4+].[F-]", **SMALL)
    assert [(own.numbers, own.charge) for own in salt.esp()] == [((7, 1, 1, 1, 1), 1), ((9,), -1)]
    assert fit_charges("[NH4+]", esp=salt.esp()[0]).charges == pytest.approx(np.delete(salt.charges, 1))
    with pytest.raises(InputError, match="ions of a salt"):
        fit_charges("[NH4+].[F-]", esp=salt.esp())


def test_resp2_gives_its_mix_which_cannot_be_refitted_as_two_phases():
    options = {**SMALL, "density": 0.5}
    gas, mixed, wet = (fit_charges("O", "resp2", delta=delta, **options).esp()[0] for delta in (0, 0.6, 1))
    assert mixed.values == pytest.approx(0.4 * gas.values + 0.6 * wet.values, abs=1e-6)
    with pytest.raises(InputError, match="two wavefunctions"):
        fit_charges("O", "resp2", esp=mixed)


@pytest.mark.parametrize("method", ["mame", "chelp-bow"])
def test_a_method_that_needs_more_than_points_refuses_the_refit(method):
    options = {"force_field": "amber-1998"} if method == "chelp-bow" else {}
    potentials = pickle.loads(pickle.dumps(fit_charges("O", method, **SMALL, **options))).esp()
    with pytest.raises(InputError, match="only the potential at its own points"):
        fit_charges("O", method, esp=potentials, **options)


def test_what_has_no_fitted_potential_says_so(methanol):
    cut = fit_charges("CCCCCCCCCC", fragments=True, **SMALL)
    assert cut.fragments[0].esp()
    stored = pickle.loads(pickle.dumps(methanol))._record
    for result, message in [
        (fit_charges("CO", "gdac", optimize=None), "fits no potential"),
        (fit_charges("CO", "chelmo", **SMALL), "multipole moments"),
        (cut, "Each of its `fragments`"),
        (pickle.loads(pickle.dumps(fit_charges("CO", esp=methanol.esp()))), "does not keep"),
        (ChargeResult(replace(stored, rrms=1.1 * stored.rrms)), "not the one that was fitted"),
    ]:
        with pytest.raises(InputError, match=message):
            result.esp()


def test_a_comparison_scores_a_potential_with_its_weights(methanol):
    assert compare("CO", ["resp"], esp=methanol.esp()).scores["resp"].rrms == pytest.approx(
        methanol.rrms, rel=0.1
    )


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("numbers", lambda own: ["C", "O", "H", "H", "H", "H"], "numbers"),
        ("numbers", lambda own: [0, *own[1:]], "1 to 118"),
        ("positions", lambda own: own[1:], r"shape \(6, 3\)"),
        ("points", lambda own: own.T, r"shape \(points, 3\)"),
        ("points", lambda own: own / BOHR, "do not surround"),
        ("points", lambda own: own + 1, "do not surround"),
        ("values", lambda own: own[1:], "its shape is"),
        ("values", lambda own: own * np.nan, "NaN"),
        ("values", lambda own: own * 2625.5, "too large for hartree/e"),
    ],
)
def test_bad_arrays_are_refused(methanol, field, change, message):
    own = methanol.esp()[0]
    with pytest.raises(InputError, match=message):
        fit_charges("CO", esp=replace(own, weights=None, **{field: change(getattr(own, field))}))
