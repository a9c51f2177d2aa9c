"""conformers="ensemble": one SCF, extended to many conformers by GFN2-xTB."""

import pickle

import numpy as np
import pytest
from command_line import charges_in, cli
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from tblite.interface import Calculator

from openff_chargefit import (
    ChargeFitWarning,
    ChargeResult,
    InputError,
    compare,
    fit_charges,
    fit_many,
    fit_residue,
    fit_together,
)
from openff_chargefit.chemistry.conformers import diverse_conformers, hydrogen_bonds
from openff_chargefit.chemistry.ensembles import SIZE, ensemble_around
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.qm import xtb_multipoles
from openff_chargefit.sampling.shells import MerzKollman
from openff_chargefit.workflow import quantum_data

pytestmark = pytest.mark.shared_cache

CHEAP = {"level": "hf/sto-3g"}
ENSEMBLE = {"conformers": "ensemble", **CHEAP}
GLYCOL = "OCCO"


@pytest.fixture(scope="module")
def glycol():
    return fit_charges(GLYCOL, **ENSEMBLE)


def estimates(result):
    return result.provenance["fit"].get("estimates")


def ensemble_of(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    (first,) = diverse_conformers(molecule, 1)[1]
    others, weights = ensemble_around(molecule, first)
    return molecule, [first, *others], np.array(weights)


def test_the_atomic_multipoles_add_up_to_those_of_the_molecule():
    numbers, xyz = [8, 1, 1], np.array([[0.1, 0, 0.1], [1.4, 0.3, 1.2], [-1.4, -0.2, 1.2]])
    q, mu, theta = xtb_multipoles.atomic_multipoles(numbers, xyz, 0, 1, None)
    calculator = Calculator("GFN2-xTB", np.array(numbers), xyz)
    calculator.set("verbosity", 0)
    wanted = calculator.singlepoint()
    assert q @ xyz + mu.sum(axis=0) == pytest.approx(wanted.get("dipole"), abs=1e-6)
    second = (xyz.T * q) @ xyz + xyz.T @ mu + mu.T @ xyz
    quadrupole = 1.5 * second - 0.5 * np.trace(second) * np.eye(3) + theta.sum(axis=0)
    # tblite's own sum scales the other components differently, so a rotation checks those.
    assert np.diag(quadrupole) == pytest.approx(wanted.get("quadrupole")[[0, 2, 5]], abs=1e-6)
    turn = Rotation.from_rotvec([0.3, 0.7, -0.5]).as_matrix()
    turned = xtb_multipoles.atomic_multipoles(numbers, xyz @ turn.T, 0, 1, None)[2]
    assert turned == pytest.approx(turn @ theta @ turn.T, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"solvent": "water"}])
def test_it_is_nearer_than_one_conformer_to_an_scf_on_each(options):
    options |= {"level": "hf/3-21g"}
    result = fit_charges("CCO", conformers="ensemble", **options)
    exact = fit_charges("CCO", conformers=result.conformers, **options)
    single = fit_charges("CCO", **options)
    assert np.array_equal(result.conformers[0], single.conformers[0])
    for estimated, data in zip(result._record.fitted.components[0], exact._record.quantum, strict=True):
        points = MerzKollman().samples(data.scene()).points
        wanted, of_charges = (
            data.potential(points)[:, 0],
            1 / cdist(points, data.coordinates) @ single.charges,
        )
        assert np.std(estimated.potential(points)[:, 0] - wanted) < np.std(of_charges - wanted)
    assert np.abs(result.charges - exact.charges).max() < np.abs(single.charges - exact.charges).max()


def test_one_scf_is_run_and_recorded(monkeypatch):
    calls, real = [], quantum_data._computed
    monkeypatch.setattr(quantum_data, "_computed", lambda *given: calls.append(1) or real(*given))
    result = fit_charges(GLYCOL, **ENSEMBLE)
    (own,) = estimates(result)
    assert len(calls) == 1
    assert (own["scf_conformer"], own["dielectrics"]) == (0, [None])
    assert own["conformers"] == list(range(1, len(result.conformers)))
    assert 4 <= len(result.conformers) <= SIZE
    assert "Bayly" in result.provenance["citation"]
    assert "GFN2-xTB" in result.provenance["citation"]


@pytest.mark.parametrize("smiles", ["O", "CO", "CC#N", "C[NH3+].[Cl-]"])
def test_a_rigid_molecule_gets_its_plain_fit(smiles):
    result, plain = fit_charges(smiles, **ENSEMBLE), fit_charges(smiles, **CHEAP)
    assert np.array_equal(result.charges, plain.charges)
    assert estimates(result) is None
    assert result.provenance["citation"] == plain.provenance["citation"]


@pytest.mark.parametrize("smiles", ["c1ccccc1O", "Cc1ccccc1", "C1CCCCC1", "CC(=O)NC", "COC(C)=O"])
def test_symmetry_boats_and_cis_forms_make_no_ensemble(smiles):
    assert len(ensemble_of(smiles)[1]) == 1


@pytest.mark.parametrize("smiles", ["OCC(O)CO", "NCCCO", "C[C@H](O)[C@H](O)CO"])
def test_hydrogen_bonds_are_a_minority_and_the_isomer_stays(smiles):
    molecule, conformers, weights = ensemble_of(smiles)
    assert len(conformers) > 6
    assert weights @ [hydrogen_bonds(molecule, xyz) > 0 for xyz in conformers] <= 1 / 3
    assert not any(contradicted_stereo(molecule, xyz) for xyz in conformers)


@pytest.mark.parametrize("smiles", ["O=C(O)C", "O=C(O)CCCO"])
def test_an_acid_is_anti_in_a_quarter_of_the_weight(smiles):
    molecule, conformers, weights = ensemble_of(smiles)
    atoms = molecule.GetSubstructMatch(Chem.MolFromSmarts("O=CO[H]"))
    held = with_conformers(molecule, conformers)
    anti = [abs(rdMolTransforms.GetDihedralDeg(own, *atoms)) > 120 for own in held.GetConformers()]
    assert not anti[0]
    assert (weights @ anti, weights.sum()) == pytest.approx((0.25, 1))


def test_the_atom_order_and_the_hand_do_not_matter():
    molecule = Chem.AddHs(Chem.MolFromSmiles("C[C@H](F)O"))
    order = np.random.default_rng(1).permutation(molecule.GetNumAtoms()).tolist()
    # The fast SCF rounds a mirror image differently.
    exact = {**ENSEMBLE, "scf": "exact"}
    result = fit_charges(molecule, **exact)
    assert estimates(result)
    renumbered = fit_charges(Chem.RenumberAtoms(molecule, order), **exact)
    assert renumbered.charges == pytest.approx(result.charges[order], abs=1e-6)
    assert fit_charges("C[C@@H](F)O", **exact).charges == pytest.approx(result.charges, abs=1e-6)


def test_each_diastereomer_has_an_scf_and_an_equal_share():
    with pytest.warns(ChargeFitWarning, match="2 diastereomers"):
        result = fit_charges("FC=CO", **ENSEMBLE)
    (weights,) = np.array(result.provenance["fit"]["weights"])
    assert [own["scf_conformer"] for own in estimates(result)] == [0, 1]
    for own in estimates(result):
        assert weights[[own["scf_conformer"], *own["conformers"]]].sum() == pytest.approx(0.5)


def test_the_ions_of_a_salt_get_their_own_ensembles():
    salt, ion = fit_charges("[Cl-].[NH3+]CCO", **ENSEMBLE), fit_charges("[NH3+]CCO", **ENSEMBLE)
    assert salt.charges == pytest.approx([-1, *ion.charges], abs=1e-6)
    assert [own["component"] for own in estimates(salt)] == [1]
    # The stored salt's SCF is run again where the ion was put, and is in single precision.
    again = pickle.loads(pickle.dumps(salt)).diagnostics()
    assert again.rrms == pytest.approx(salt.diagnostics().rrms, abs=1e-6)


@pytest.mark.parametrize(
    ("smiles", "options", "wet"),
    [
        ("[NH3+]CCC(=O)[O-]", {}, [True]),
        ("OCC(=O)[O-]", {}, [False]),
        ("CCO[O]", {}, [False]),
        ("CCO", {"method": "resp2"}, [False, True]),
    ],
)
def test_xtb_has_the_medium_that_suits(smiles, options, wet):
    result = fit_charges(smiles, **options, **ENSEMBLE)
    assert [own is not None for own in estimates(result)[0]["dielectrics"]] == wet
    assert result.charges.sum() == pytest.approx(Chem.GetFormalCharge(Chem.MolFromSmiles(smiles)))


def test_resp2_mixes_the_ensembles_of_its_phases():
    gas, mixed, water = (fit_charges("CCO", "resp2", delta=d, **ENSEMBLE).charges for d in (0, 0.6, 1))
    assert mixed == pytest.approx(0.4 * gas + 0.6 * water, abs=1e-4)


def test_a_virtual_site_takes_part_in_the_correction(tmp_path):
    (sites := tmp_path / "sites.offxml").write_text(
        """<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL">
        <VirtualSites version="0.3" exclusion_policy="parents">
        <VirtualSite type="BondCharge" smirks="[#17:1]-[#6:2]" distance="1.2 * angstrom"
         match="all_permutations" charge_increment1="0 * elementary_charge"
         charge_increment2="0 * elementary_charge"/>
        </VirtualSites></SMIRNOFF>"""
    )
    options = {"virtual_sites": sites, "level": "hf/3-21g"}
    result = fit_charges("FCCCl", conformers="ensemble", **options)
    exact = fit_charges("FCCCl", conformers=result.conformers, **options)
    assert estimates(result)
    assert result.site_charges == pytest.approx(exact.site_charges, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*No `force_field` was given")
@pytest.mark.parametrize("method", ["resp-amber", "mk", "chelp", "chelpg", "chelp-bow"])
def test_the_other_point_charge_methods(method):
    result = fit_charges("CCO", method, **ENSEMBLE)
    exact = fit_charges("CCO", method, conformers=result.conformers, **CHEAP)
    assert estimates(result)
    assert result.dipole == pytest.approx(exact.dipole, abs=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"method": name}, "cannot take") for name in ("chelmo", "ods", "mame", "mame-charges", "gdac")),
        ({"conformer_weights": "boltzmann"}, "only one SCF energy"),
        ({"exact_moments": "dipole"}, "auto-dipole"),
    ],
)
def test_what_cannot_go_with_it_is_refused_at_once(options, message, no_long_work):
    with pytest.raises(InputError, match=message):
        fit_charges(GLYCOL, conformers="ensemble", **options)


def test_a_flexible_molecule_without_a_force_field_is_refused():
    assert len(ensemble_of("CS(F)(F)(F)(F)F")[1]) == 1
    with pytest.raises(InputError, match="Neither MMFF94 nor UFF"):
        ensemble_of("OCCS(F)(F)(F)(F)F")


def test_a_potential_that_no_correction_mends_is_refused(monkeypatch):
    real = xtb_multipoles.atomic_multipoles

    def spoilt(*given):
        charges, dipoles, quadrupoles = real(*given)
        return charges, dipoles, 20 * quadrupoles

    monkeypatch.setattr(xtb_multipoles, "atomic_multipoles", spoilt)
    with pytest.raises(InputError, match="cannot stand in for the SCF"):
        fit_charges("CCO", **ENSEMBLE)


def test_a_stored_result_is_judged_on_its_scf_alone(glycol, tmp_path):
    glycol.write(tmp_path / "glycol.json")
    stored = ChargeResult.load(tmp_path / "glycol.json")
    assert stored == glycol
    single = fit_charges(GLYCOL, **CHEAP).diagnostics()
    for found in (glycol.diagnostics(), stored.diagnostics()):
        assert "that had an SCF" in found.reference
        assert found.reference_dipole == pytest.approx(single.reference_dipole, abs=1e-6)
        assert found.rrms == pytest.approx(glycol.diagnostics().rrms)
        assert found.rrms != pytest.approx(glycol.rrms)


def test_the_potentials_say_which_are_estimated(glycol):
    potentials = glycol.esp()
    assert [own.estimated for own in potentials] == [False] + [True] * (len(glycol.conformers) - 1)
    assert fit_charges(GLYCOL, esp=potentials).charges == pytest.approx(glycol.charges, abs=1e-8)


def test_a_comparison_scores_only_the_scf(glycol):
    found = compare(GLYCOL, ["resp", "mame"], **ENSEMBLE)
    assert np.array_equal(found.results["resp"].charges, glycol.charges)
    assert "cannot take conformers='ensemble'" in found.skipped["mame"]
    assert any("are not scored" in note for note in found.notes)


def test_joint_fits_libraries_and_the_command_line(glycol, tmp_path):
    together = fit_together([GLYCOL, ("CO", {"conformers": 1})], **ENSEMBLE)
    assert together[0].charges == pytest.approx(glycol.charges, abs=1e-6)
    assert list(fit_many([GLYCOL], **ENSEMBLE)) == [glycol]
    status, table, said = cli("assign", GLYCOL, "--conformers", "ensemble", "--level", "hf/sto-3g")
    assert status == 0
    assert charges_in(table) == pytest.approx(glycol.charges, abs=1e-4)
    assert f"{len(glycol.conformers) - 1} more with xTB's corrected potential" in said
    job = tmp_path / "job.toml"
    job.write_text(f'format_version = 1\nsmiles = "{GLYCOL}"\nconformers = "ensemble"\nlevel = "hf/sto-3g"')
    assert charges_in(cli("run", job)[1]) == charges_in(table)


def test_fragments_and_kept_charges():
    result = fit_charges("COCCO", fragments=True, **ENSEMBLE)
    assert result.fragments
    assert all(map(estimates, result.fragments))
    assert "GFN2-xTB" in result.provenance["citation"]
    keep = np.full(10, np.nan)
    keep[[0, 3]] = -0.5
    kept = fit_charges(GLYCOL, keep=keep, **ENSEMBLE)
    assert kept.charges[0] == -0.5
    assert "GFN2-xTB" in kept.provenance["citation"]


def test_a_residue():
    residue = fit_residue("CC(=O)NCC(=O)NC", **ENSEMBLE)
    assert estimates(residue.capped)
    assert residue.charges.sum() == pytest.approx(0, abs=1e-9)
