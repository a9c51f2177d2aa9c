"""Fits in fragments: what is cut, and what holds for the charges that are put together."""

import logging
import pickle

import numpy as np
import pytest
from chains import ALA, CHEAP, GLY, glyme, molecule_of, peptide, shuffled, with_hydrogens
from rdkit import Chem

from openff_chargefit import (
    ChargeFitWarning,
    ChargeResult,
    EqualCharges,
    FixedCharge,
    GroupSum,
    InputError,
    LimitError,
    fit_charges,
    fit_together,
)
from openff_chargefit.chemistry import symmetry
from openff_chargefit.chemistry.molecule import name_of
from openff_chargefit.workflow.fragments.layout import lay_out
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.request import checked_request

pytestmark = pytest.mark.shared_cache


def fitted(molecule, method="resp", **options):
    return fit_charges(molecule, method, **{"fragments": True, **CHEAP, **options})


def fragments_of(molecule, **options):
    """Without any fit."""
    request = checked_request("resp", {"fragments": True, **options})
    return [job.molecule() for job in lay_out(read_input(molecule, request.settings), request).jobs]


def test_a_chain_has_equal_repeats_and_the_ends_of_any_other_length():
    short, long = fitted(glyme(8)), fitted(glyme(40))
    assert long.charges.sum() == pytest.approx(0, abs=1e-12)
    assert np.ptp(long.charges[7:112].reshape(-1, 3), axis=0).max() < 1e-12
    assert long.charges[:13] == pytest.approx(short.charges[:13], abs=1e-12)
    assert long.charges[110:122] == pytest.approx(short.charges[14:26], abs=1e-12)
    assert long.fragments == short.fragments
    assert [use["copies"] for use in long.provenance["fit"]["fragments"]].count(1) == len(long.fragments) - 1


def test_a_change_at_one_end_does_not_reach_the_other():
    neutral, charged = fitted(glyme(8)), fitted(glyme(8)[:-1] + "[NH3+]")
    assert charged.charges.sum() == pytest.approx(1, abs=1e-12)
    assert charged.charges[:16] == pytest.approx(neutral.charges[:16], abs=1e-12)


def test_a_molecule_that_is_its_own_fragment_gets_the_whole_fit():
    """To the SCF's precision, since its atoms come in another order."""
    assert fitted("COCCO").charges == pytest.approx(fit_charges("COCCO", **CHEAP).charges, abs=1e-5)


def test_a_symmetric_chain_is_symmetric():
    charges = fitted(glyme(6) + "C").charges[:21]
    assert charges.tolist() == charges[::-1].tolist()


@pytest.mark.parametrize("smiles", [glyme(6), peptide(GLY, ALA, GLY), "C1" + "OCC" * 5 + "OC1"])
def test_the_atom_order_changes_nothing(smiles):
    copy, places = shuffled(molecule_of(smiles))
    assert fitted(copy).charges[places] == pytest.approx(fitted(smiles).charges, abs=1e-9)


def test_a_fragment_and_its_mirror_image_are_computed_once(caplog):
    with caplog.at_level(logging.INFO, "openff_chargefit"):
        result = fitted(peptide(ALA, ALA.replace("@@", "@"), ALA), conformers=1, cache=False)
    assert [fragment.name for fragment in result.fragments] == ["CNC(=O)[C@H](C)NC(C)=O"]
    assert caplog.text.count("the geometry took") == 1


@pytest.mark.parametrize(
    "smiles",
    [
        "CCCCCCc1ccc(-c2ccc(/C=C/C(=O)Nc3ccccc3)cc2)cc1OCCCCCC",
        "CCCCCCOP(=O)([O-])OCCCCCC[N+](C)(C)CCCCCC",
        "CCCCCCNC(=[NH2+])NCCCCCCS(=O)(=O)[O-]",
    ],
)
def test_no_conjugated_or_charged_group_is_cut(smiles):
    """Each atom that is not a saturated carbon has the bonds that it has in the molecule."""

    def kinds(molecule):
        return {
            (a.GetSymbol(), a.GetFormalCharge(), *sorted((o.GetSymbol(), o.GetDegree()) for o in around))
            for a in molecule.GetAtoms()
            if a.GetAtomicNum() > 1 and (a.GetSymbol(), len(around := a.GetNeighbors())) != ("C", 4)
        }

    assert set().union(*map(kinds, fragments_of(smiles))) == kinds(molecule_of(smiles))


def test_large_rings_are_opened_and_small_ones_are_not():
    unit = "O[C@H]2O[C@H](CO)[C@@H]({})[C@H](O)[C@H]2O"
    ring = "O1[C@H]3O[C@H](CO)[C@@H]({})[C@H](O)[C@H]3O"
    for number in range(4, 9):
        ring = ring.format(unit.replace("2", str(number)))
    cyclodextrin = ring.format("O[C@H]9O[C@H](CO)[C@@H]1[C@H](O)[C@H]9O")
    for fragment in fragments_of(cyclodextrin):
        assert {len(own) for own in fragment.GetRingInfo().AtomRings()} == {6}
        assert fragment.GetNumAtoms() < 70
    cyclic = "N1CC(=O)" + ALA * 4 + "NCC1=O"
    assert sorted(map(name_of, fragments_of(cyclic))) == ["CNC(=O)CNC(C)=O", "CNC(=O)[C@H](C)NC(C)=O"]


def test_fragments_keep_their_double_bonds_sides():
    for side, stereo in (("/", Chem.BondStereo.STEREOE), ("\\", Chem.BondStereo.STEREOZ)):
        bonds = [b for own in fragments_of(f"CCCCCCCC/C=C{side}CCCCCCCO") for b in own.GetBonds()]
        assert {b.GetStereo() for b in bonds if b.GetBondType() == Chem.BondType.DOUBLE} == {stereo}


@pytest.mark.parametrize("smiles", [glyme(9) + "C", peptide(ALA, GLY) + ".[O-]C(=O)c1ccc(cc1)C(C)(C)C1CCC1"])
def test_a_large_molecules_classes_are_those_of_rdkits_ranking(monkeypatch, smiles):
    ranked = symmetry.equivalence_classes(molecule_of(smiles))
    monkeypatch.setattr(symmetry, "_MOST_RANKED", 0)
    refined = symmetry.equivalence_classes(molecule_of(smiles))
    assert ((ranked[:, None] == ranked) == (refined[:, None] == refined)).all()


def test_auto_cuts_only_past_the_limit():
    assert fit_charges("CO", **CHEAP).fragments == ()
    with pytest.warns(ChargeFitWarning, match="past the limit of one SCF, so it is fitted in"):
        assert fit_charges(glyme(40), **CHEAP).charges.tolist() == fitted(glyme(40)).charges.tolist()
    with pytest.raises(LimitError, match="fragments=True"):
        fit_charges(glyme(40), fragments=False)


def test_a_slow_whole_fit_mentions_fragments(no_long_work):
    with pytest.raises(ChargeFitWarning, match=r"will take minutes. With fragments=True"):
        fit_charges(glyme(25))


def test_a_whole_fit_of_half_a_minute_gets_no_notice(no_long_work):
    """This chain has 886 basis functions, about as many as atazanavir in docs/speed.md."""
    with pytest.raises(pytest.fail.Exception, match="was computed"):
        fit_charges(glyme(16))


@pytest.mark.parametrize(
    ("smiles", "options", "error", "text"),
    [
        ("CCCC" + "C=C" * 62 + "F", {}, LimitError, r"The 249 atoms 4-128, 138-261 cannot be cut"),
        *[
            ("CO", {"method": m}, InputError, f"'{m}' cannot take `fragments`")
            for m in ("gdac", "chelmo", "ods", "mame")
        ],
        ("CO", {"exact_moments": "dipole"}, InputError, "would not hold for the whole"),
        ("CO", {"virtual_sites": "openff-2.2.1.offxml"}, InputError, "across a cut"),
        ("CO", {"fragments": "yes"}, InputError, "True, False or 'auto'"),
        (glyme(9), {"multiplicity": 3}, InputError, "which fragment has multiplicity 3"),
        (glyme(9), {"constraints": [EqualCharges([1, 22])]}, InputError, "lie far apart"),
        (glyme(40), {"constraints": [GroupSum(range(1, 100), 0)]}, LimitError, "Constrain smaller groups"),
        (
            glyme(9) + "C",
            {"constraints": [GroupSum([0, 1], 0)]},
            InputError,
            "equivalent to one of its atoms",
        ),
    ],
)
def test_refusals_come_at_once(no_long_work, smiles, options, error, text):
    with pytest.raises(error, match=text):
        fit_charges(smiles, **{"fragments": True, **options})


def test_constraints_hold_and_stay_local():
    molecule = molecule_of(glyme(12))
    repeat = with_hydrogens(molecule, [7, 8, 9])
    constraints = [FixedCharge([1], -0.3), GroupSum(repeat, 0.05), EqualCharges([14, 15])]
    charges = fitted(molecule, constraints=constraints).charges
    assert (charges[1], charges[repeat].sum(), charges.sum()) == pytest.approx((-0.3, 0.05, 0), abs=1e-9)
    assert charges[14] == pytest.approx(charges[15], abs=1e-9)
    assert charges[25:38] == pytest.approx(fitted(molecule).charges[25:38], abs=1e-12)


def test_every_repeat_can_be_made_neutral():
    molecule = molecule_of("C" + "OC" * 5 + "O")
    repeats = [with_hydrogens(molecule, [start, start + 1]) for start in range(1, 11, 2)]
    charges = fitted(molecule, constraints=[GroupSum(repeat, 0) for repeat in repeats]).charges
    assert [*charges[repeats].sum(axis=1), charges.sum()] == pytest.approx([0] * 6, abs=1e-9)


def test_each_ion_of_a_salt_has_its_own_charge():
    charges = fitted(glyme(8)[:-1] + "[NH3+].[Cl-]").charges
    assert (charges[26], charges.sum()) == pytest.approx((-1, 0), abs=1e-12)


def test_resp2_mixes_its_two_phases():
    gas, wet, mixed = (fitted("FCOCOCOCF", "resp2", delta=delta).charges for delta in (0, 1, 0.6))
    assert np.abs(wet - gas).max() > 0.005
    assert mixed == pytest.approx(0.4 * gas + 0.6 * wet, abs=1e-9)


def test_a_joint_fit_cuts_each_member():
    first, second = fit_together([glyme(8), (glyme(9), {"fragments": True})], fragments=True, **CHEAP)
    assert (first, second) == (fitted(glyme(8)), fitted(glyme(9)))
    with pytest.raises(InputError, match="shared `constraints` cannot reach"):
        fit_together([glyme(8)] * 2, fragments=True, constraints=[EqualCharges("[OH:1]")])


def test_a_result_without_a_conformer_is_stored_and_makes_nothing_up(tmp_path):
    result = fitted(glyme(8))
    result.write(tmp_path / "chain.json")
    assert ChargeResult.load(tmp_path / "chain.json") == result == pickle.loads(pickle.dumps(result))
    assert (result.conformers, result.rrms, result.to_rdkit().GetNumConformers()) == ((), None, 0)
    for ask in (lambda: result.dipole, lambda: result.potential([[9, 9, 9]])):
        with pytest.raises(InputError, match="came without 3D coordinates"):
            ask()
