"""`fit_series` and `assign --series`, from the input to the written files."""

import csv
from decimal import Decimal

import numpy as np
import pytest
from command_line import charges_in, cli
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.spatial.distance import pdist

from openff_chargefit import (
    ChargeFailure,
    ChargeFitWarning,
    ConvergenceError,
    EqualCharges,
    FixedCharge,
    InputError,
    fit_charges,
    fit_series,
    fit_together,
    load_results,
    write_results,
)
from openff_chargefit.workflow.series import ligands

pytestmark = pytest.mark.shared_cache

QUICK = {"level": "hf/sto-3g", "optimize": None}
# C0, O1 and C2 are three bonds or more from the change.
ETHERS = ["COCCCF", "COCCC[NH3+]", "COCCCO"]


def facts(result):
    return result.provenance["fit"]["series"]


def shared(result):
    return sorted(result.charges[facts(result)["shared"]])


def embedded(smiles, seed=1):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=seed)
    return molecule


@pytest.fixture(scope="module")
def ethers():
    return fit_series(ETHERS, **QUICK)


def test_ligands_of_different_charge_share_the_far_charges_exactly(ethers):
    assert [own.charges.sum() for own in ethers] == pytest.approx([0, 1, 0], abs=1e-10)
    assert len({tuple(own.charges[:3]) for own in ethers}) == 1
    assert shared(ethers[0]) == shared(ethers[1]) == shared(ethers[2])
    assert len({own.charges[3] for own in ethers}) == 3


def test_it_is_the_joint_fit_with_those_ties(ethers):
    """In one stage, where a tie between methyl groups means the same to both."""
    posed = [own.to_rdkit() for own in ethers]
    found = fit_series(posed, "mk", conformers="input", level="hf/sto-3g")
    ties = ["[CH3:1]", "[CH3][#1:1]", "[O:1][CH3]", "[CH2:1]O[CH3]", "[#1:1][CH2]O[CH3]", "[#1:1]CCO[CH3]"]
    expected = fit_together(
        posed, "mk", conformers="input", level="hf/sto-3g", constraints=list(map(EqualCharges, ties))
    )
    for ours, theirs, molecule in zip(found, expected, posed, strict=True):
        assert ours.charges == pytest.approx(theirs.charges, abs=1e-8)
        assert np.array_equal(ours.conformers[0], molecule.GetConformer().GetPositions())


def test_the_order_of_atoms_and_ligands_has_no_say(ethers):
    molecules = [Chem.AddHs(Chem.MolFromSmiles(smiles)) for smiles in ETHERS]
    orders = [np.random.default_rng(0).permutation(own.GetNumAtoms()).tolist() for own in molecules]
    found = fit_series(list(map(Chem.RenumberAtoms, molecules, orders))[::-1], **QUICK)[::-1]
    for ours, first, order in zip(found, ethers, orders, strict=True):
        assert ours.charges == pytest.approx(first.charges[order], abs=1e-7)


def test_duplicates_salts_and_failures_change_nothing(ethers):
    given = [ETHERS[0], "not SMILES", "[Cl-].COCCC[NH3+]", ETHERS[2], "FCCCOC", "c1ccncc1"]
    first, bad, salt, third, copy, stranger = fit_series(given, **QUICK)
    assert isinstance(bad, ChargeFailure)
    assert "lacks the core" in str(stranger.error)
    assert first.charges == pytest.approx(ethers[0].charges, abs=1e-7)
    assert salt.charges == pytest.approx([-1, *ethers[1].charges], abs=1e-7)
    assert sorted(copy.charges) == sorted(first.charges)
    assert shared(salt) == shared(third)


@pytest.mark.parametrize("step", ["quantum_data_of", "plan_fit"])
def test_a_ligand_that_fails_late_does_not_stop_the_rest(monkeypatch, step):
    real = getattr(ligands, step)

    def failing(own, *arguments, **more):
        if own.name == "OCCCCF":
            raise ConvergenceError("It failed.")
        return real(own, *arguments, **more)

    monkeypatch.setattr(ligands, step, failing)
    largest, one, two = fit_series(["OCCCCF", "OCCC", "OCCCF"], **QUICK)
    assert isinstance(largest.error, ConvergenceError)
    assert one.charges[0] == two.charges[0]
    assert one.provenance["fit"]["fitted_with"] == ["OCCCF"]


def test_a_series_of_one_molecule_is_its_plain_fit():
    [alone] = fit_series(["C[C@H](O)CF"], **QUICK)
    assert alone.charges == pytest.approx(fit_charges("C[C@H](O)CF", **QUICK).charges, abs=1e-9)


def test_enantiomers_get_the_same_charges():
    one, mirrored, _ = fit_series(["C[C@H](O)CF", "C[C@@H](O)CF", "C[C@H](O)CCl"], **QUICK)
    assert np.array_equal(one.charges, mirrored.charges)


def test_the_core_has_one_shape_or_its_mirror_image():
    smiles = ["CN[C@@H](CO)CCF", "CN[C@@H](CO)CCC#N", "CN[C@H](CO)CCCl"]
    results = fit_series(smiles, level="hf/sto-3g")
    first, second, mirrored = (own.conformers[0][facts(own)["atoms"]] for own in results)
    assert np.linalg.norm(first - second, axis=1).max() < 0.2
    assert pdist(mirrored) == pytest.approx(pdist(second), abs=0.2)
    for given, result in zip(smiles, results, strict=True):
        molecule = result.to_rdkit()
        Chem.AssignStereochemistryFrom3D(molecule)
        assert Chem.MolToSmiles(Chem.RemoveHs(molecule)) == Chem.CanonSmiles(given)


def test_an_inverted_ring_fusion_is_fitted():
    results = fit_series(["C1C[C@H]2CCO[C@H]2C1", "C1C[C@H]2CCO[C@@H]2C1"], **QUICK)
    assert shared(results[0]) == shared(results[1])


def test_poses_of_one_ligand_are_its_conformers():
    poses = [embedded("OCCF", seed) for seed in (1, 2)]
    options = {"level": "hf/sto-3g", "conformers": "input", "method": "mk"}
    both = Chem.Mol(poses[0])
    both.AddConformer(poses[1].GetConformer(), assignId=True)
    for result in fit_series(poses, **options):
        assert result.charges == pytest.approx(fit_charges(both, **options).charges, abs=1e-8)


def test_a_virtual_site_is_shared_with_its_atom():
    pytest.importorskip("openff.toolkit")
    from openff_support import sites_xml

    sites = sites_xml(("BondCharge", "[#17:1]-[*:2]", "all_permutations", 1.2, ""))
    smiles = ["ClCCCF", "ClCCCO"]
    one, two = fit_series(smiles, virtual_sites=sites, **QUICK)
    assert one.site_charges[0] == two.site_charges[0] != 0
    for result, plain in zip((one, two), fit_series(smiles, **QUICK), strict=True):
        assert result.provenance["fit"]["charges_without_sites"] == pytest.approx(plain.charges, abs=1e-9)


def test_each_ligand_can_have_an_ensemble():
    options = {"conformers": "ensemble", "level": "hf/sto-3g"}
    one, two = fit_series(["OCCCF", "OCCCCl"], **options)
    assert shared(one) == shared(two) != []
    assert min(len(one.conformers), len(two.conformers)) > 1
    [alone] = fit_series(["OCCCF"], **options)
    assert alone.charges == pytest.approx(fit_charges("OCCCF", **options).charges, abs=1e-9)


def test_a_fixed_charge_stays_exact():
    results = fit_series(ETHERS, constraints=[FixedCharge("[O:1][CH3]", -0.3)], **QUICK)
    assert [own.charges[1] for own in results] == [-0.3] * 3


def test_a_core_that_is_all_conjugated_gives_a_notice():
    with pytest.warns(UserWarning, match="share no charge"):
        results = fit_series(["O=C/C=C/F", "O=C/C=C/Cl"], **QUICK)
    assert [facts(own)["shared"] for own in results] == [[], []]


@pytest.mark.parametrize("suffix", ["sdf", "mol2", "csv", "json"])
def test_written_charges_stay_equal_and_add_up(ethers, suffix, tmp_path):
    write_results(path := tmp_path / f"series.{suffix}", ethers)
    if suffix == "json":
        assert list(load_results(path)) == ethers
        return
    if suffix == "sdf":
        texts = [
            m.GetProp("atom.dprop.PartialCharge").split() for m in Chem.SDMolSupplier(path, removeHs=False)
        ]
    elif suffix == "mol2":
        blocks = [block.split("@")[0] for block in path.read_text().split("<TRIPOS>ATOM\n")[1:]]
        texts = [[line.split()[8] for line in block.splitlines()] for block in blocks]
    else:
        rows = list(csv.DictReader(path.read_text().splitlines()))
        texts = [[row["charge"] for row in rows if row["name"] == own.name] for own in ethers]
    written = [np.array(list(map(Decimal, own))) for own in texts]
    assert [float(own.sum()) for own in written] == pytest.approx([0, 1, 0], abs=1e-12)
    assert len({tuple(sorted(own[facts(r)["shared"]])) for own, r in zip(written, ethers, strict=True)}) == 1


def test_a_result_has_the_potential_that_was_fitted(ethers):
    [fitted] = ethers[0].esp()
    squares = (
        fitted.weights * np.array([ethers[0].potential(fitted.points) - fitted.values, fitted.values]) ** 2
    )
    assert np.sqrt(squares[0].sum() / squares[1].sum()) == pytest.approx(ethers[0].rrms)


def test_a_notebook_shows_the_core(ethers):
    html = ethers[0]._repr_html_()
    assert "with the core CCCOC" in html
    assert html.count("#6cc58a") == len(facts(ethers[0])["shared"]) == 10


def test_a_job_file_fits_a_series(ethers, tmp_path):
    keys = f'series = true\ncore = "COCCC"\nsmiles = {list(ETHERS)}\nlevel = "hf/sto-3g"\noptimize = "none"'
    (tmp_path / "job.toml").write_text(f"format_version = 1\n{keys}")
    _, out, err = cli("run", tmp_path / "job.toml")
    assert "Series of 3 with the core COCCC" in err
    assert charges_in(out) == pytest.approx(np.concatenate([own.charges for own in ethers]), abs=1e-3)


def test_the_command_uses_workers_and_shows_the_core(ethers):
    flags = ["--level", "hf/sto-3g", "--optimize", "none"]
    status, out, err = cli("assign", "--series", "--core", "COCCC", *ETHERS, "CCO", *flags)
    assert status == 1
    assert "Series of 3 with the core COCCC" in err
    assert "CCO: It lacks the core" in err
    assert out.count(" shared") == 30
    assert charges_in(out) == pytest.approx(np.concatenate([own.charges for own in ethers]), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gdac"}, "point charges"),
        ({"method": "mame"}, "point charges"),
        ({"fragments": True}, "`fragments`"),
        ({"method": "mk", "loss": "absolute"}, "`loss`"),
        ({"core": "C(("}, "not valid SMARTS"),
        ({"core": "c1ccccc1"}, "matches none"),
        ({"core": 3}, "SMARTS pattern"),
    ],
)
def test_what_a_series_cannot_do_is_refused_at_once(options, message, no_long_work):
    with pytest.raises(InputError, match=message):
        fit_series(ETHERS, **options)


def test_scaled_ions_among_neutral_ligands_say_that_their_core_is_scaled():
    with pytest.warns(ChargeFitWarning, match="multiplies only the ions"):
        neutral, ion = fit_series(["FCCCC", "FCCC[NH3+]"], level="hf/sto-3g", optimize=None, charge_scale=0.8)
    assert ion.charges[0] == pytest.approx(0.8 * neutral.charges[0])
