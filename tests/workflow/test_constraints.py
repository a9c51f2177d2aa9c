"""Constraints, joint fits, conformer weights and solvent."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from support import embedded, geometry, positions

from openff_chargefit import ChargeFitError, EqualCharges, FixedCharge, GroupSum, fit_charges, fit_together
from openff_chargefit.methods import METHODS, Method

pytestmark = pytest.mark.shared_cache


def rotamers():
    """Ethanol, anti and eclipsed."""
    molecule, found = embedded("CCO"), []
    for torsion in (180.0, 0.0):
        rdMolTransforms.SetDihedralDeg(molecule.GetConformer(), 0, 1, 2, 8, torsion)
        found.append(positions(molecule))
    return found


def pyscf_field(smiles, coordinates):
    from pyscf import gto, scf

    symbols = [atom.GetSymbol() for atom in Chem.AddHs(Chem.MolFromSmiles(smiles)).GetAtoms()]
    field = scf.RHF(
        gto.M(atom=list(zip(symbols, coordinates, strict=True)), basis="6-31g*", cart=True, verbose=0)
    )
    field.chkfile = None
    return field


def test_fixing_a_charge_at_its_fitted_value_changes_nothing():
    free = fit_charges("CCO", "mk")
    fixed = fit_charges("CCO", "mk", constraints=[FixedCharge([2], free.charges[2])])
    assert fixed.charges == pytest.approx(free.charges, abs=1e-9)


def test_pattern_stands_for_its_mapped_atoms():
    by_pattern = fit_charges("CCO", constraints=[FixedCharge("[#1:1]O", 0.4), GroupSum("C[C:1][O:2]", -0.3)])
    by_index = fit_charges("CCO", constraints=[FixedCharge([8], 0.4), GroupSum([1, 2], -0.3)])
    assert np.array_equal(by_pattern.charges, by_index.charges)
    assert (by_index.charges[8], by_index.charges[1:3].sum()) == pytest.approx((0.4, -0.3), abs=1e-10)


def test_sum_holds_in_each_match():
    charges = fit_charges("OCCO", symmetrize=False, constraints=[GroupSum("O[#1]", -0.2)]).charges
    assert (charges[[0, 4]].sum(), charges[[3, 9]].sum()) == pytest.approx((-0.2, -0.2), abs=1e-10)


def test_extra_equivalence_within_a_match_and_across_single_atoms():
    charges = fit_charges("CCO", constraints=[EqualCharges("CC"), EqualCharges("[#1:1]C")]).charges
    assert charges[0] == charges[1]
    assert len(set(charges[3:8])) == 1


def test_fixing_one_of_several_equivalent_atoms_fixes_them_all():
    assert list(fit_charges("CO", constraints=[FixedCharge([2], 0.05)]).charges[2:5]) == [0.05] * 3


@pytest.mark.usefixtures("no_long_work")
@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([FixedCharge("[#7]", 0.1)], r"CO: In FixedCharge\(atoms='\[#7\]'.*matches nothing"),
        ([FixedCharge("[C", 0.1)], "not valid SMARTS"),
        ([FixedCharge("C O", 0.1)], "not valid SMARTS"),
        ([FixedCharge([6], 0.1)], "no atom 6"),
        ([FixedCharge({1: [0]}, 0.1)], "no molecule 1"),
        ([EqualCharges("O")], "only one atom"),
        ([GroupSum(range(6), 1)], r"contradict each other: the total charge, 0; GroupSum"),
        (
            [FixedCharge([0], 0.1), FixedCharge([5], 0.4), FixedCharge("C", 0.2)],
            r"0\.1\); FixedCharge\(atoms='C'",
        ),
        ([FixedCharge([2], 0.1), FixedCharge([3], 0.2)], "equivalent by symmetry.*symmetrize=False"),
        ([FixedCharge([2], 0.1), FixedCharge([5], 0.2), EqualCharges([2, 5])], "contradict.*EqualCharges"),
    ],
)
def test_bad_constraint_is_named(constraints, message):
    with pytest.raises(ChargeFitError, match=message):
        fit_charges("CO", constraints=constraints)


@pytest.mark.parametrize(
    "arguments", [([], 0), ([-1], 0), ([0.5], 0), ([0, 0], 0), ([0], float("nan")), ([0], "1")]
)
def test_malformed_constraint_is_refused_when_it_is_made(arguments):
    with pytest.raises(ChargeFitError, match="GroupSum"):
        GroupSum(*arguments)


@pytest.mark.parametrize("method", ["resp", "chelmo", "fds"])
def test_joint_fit_without_ties_equals_the_separate_fits(method):
    for smiles, result in zip(["CO", "CCO"], fit_together(["CO", "CCO"], method), strict=True):
        assert result.charges == pytest.approx(fit_charges(smiles, method).charges, abs=1e-6)


def test_equivalence_and_sum_across_molecules():
    constraints = [EqualCharges("[OX2]"), EqualCharges("[#1:1]O"), GroupSum({0: [0], 1: "[CH2]"}, 0.4)]
    methanol, ethanol = (result.charges for result in fit_together(["CO", "CCO"], constraints=constraints))
    assert (methanol[1], methanol[5]) == (ethanol[2], ethanol[8])
    assert (methanol[0] + ethanol[1], methanol.sum(), ethanol.sum()) == pytest.approx((0.4, 0, 0), abs=1e-9)


def test_two_molecules_tied_atom_by_atom_are_two_conformers():
    first, second = rotamers()
    ties = [EqualCharges({0: [atom], 1: [atom]}) for atom in range(9)]
    tied = fit_together(
        [("CCO", {"conformers": [first]}), ("CCO", {"conformers": [second]})], constraints=ties
    )
    assert tied[0].charges == pytest.approx(fit_charges("CCO", conformers=[first, second]).charges, abs=1e-7)


@pytest.mark.usefixtures("no_long_work")
def test_joint_fit_refuses_what_is_ambiguous_or_contradictory():
    with pytest.raises(ChargeFitError, match="which molecule"):
        fit_together(["CO", "CCO"], constraints=[FixedCharge([0], 0.1)])
    with pytest.raises(ChargeFitError, match="same throughout"):
        fit_together(["CO", ("CCO", {"level": "hf/sto-3g"})])
    with pytest.raises(ChargeFitError, match=r"total charge of \[Mg\+2\], 2; the total charge of \[Mg\], 0"):
        fit_together(["[Mg+2]", "[Mg]"], constraints=[EqualCharges("*")])


def test_given_weights():
    first, second = rotamers()

    def charges(conformers, weights=None):
        return fit_charges("CCO", conformers=conformers, conformer_weights=weights).charges

    assert charges([first, second], [3, 0]) == pytest.approx(charges([first]), abs=1e-7)
    assert charges([first, second], [5, 5]) == pytest.approx(charges([first, second]), abs=1e-7)
    assert charges([first, second, first], [1, 1, 2]) == pytest.approx(
        charges([first, second], [3, 1]), abs=1e-7
    )


def test_boltzmann_weights_follow_the_scf_energies():
    conformers = rotamers()
    low, high = (pyscf_field("CCO", xyz).kernel() for xyz in conformers)
    result = fit_charges("CCO", conformers=conformers, conformer_weights="boltzmann")
    first, second = result.provenance["fit"]["weights"][0]
    assert second / first == pytest.approx(np.exp(-(high - low) * 2625.5 / (8.314e-3 * 298.15)), rel=0.03)


def test_solvent_gives_the_charges_of_pyscfs_pcm():
    molecule = geometry("water")
    field = pyscf_field("O", positions(molecule)).PCM()
    field.with_solvent.method, field.with_solvent.eps = "C-PCM", 78.355
    wet, gas = (fit_charges(molecule, "mk", conformers="input", solvent=s).charges for s in ("water", None))
    assert wet == pytest.approx(fit_charges(molecule, "mk", esp=field.run()).charges, abs=0.001)
    assert wet[0] < gas[0] - 0.05


ONE_PHASE = Method("one phase", METHODS["resp2"].sampling, stages=METHODS["resp2"].stages)


@pytest.mark.parametrize("delta", [None, 0, 1])
def test_resp2_mixes_aqueous_and_gas_phase_resp(delta):
    gas, wet = (fit_charges("CO", ONE_PHASE, solvent=solvent).charges for solvent in (None, "water"))
    share = 0.6 if delta is None else delta
    mixed = fit_charges("CO", "resp2", level="hf/6-31g*", delta=delta).charges
    assert mixed == pytest.approx(share * wet + (1 - share) * gas, abs=1e-7 if share < 1 else 1e-3)


def test_resp2_at_its_own_level():
    result = fit_charges("O", "resp2")
    gas, wet = result.provenance["quantum"]
    assert (gas["method"], gas["basis"]["O"], gas["dielectric"]) == ("pw6b95", "aug-cc-pvdpdz", None)
    assert wet["dielectric"] == pytest.approx(78.4, abs=0.1)
    # Between the gas phase's measured 1.85 D and TIP3P's 2.35 D.
    assert 1.85 < np.linalg.norm(result.dipole) < 2.35


def test_resp2_from_two_finished_calculations():
    molecule = geometry("water")
    gas, wet = pyscf_field("O", positions(molecule)).run(), pyscf_field("O", positions(molecule)).PCM().run()
    expected = np.dot([0.4, 0.6], [fit_charges(molecule, ONE_PHASE, esp=own).charges for own in (gas, wet)])
    assert fit_charges(molecule, "resp2", esp=gas, solvated_esp=wet).charges == pytest.approx(
        expected, abs=1e-7
    )
    with pytest.raises(ChargeFitError, match="solvated_esp"):
        fit_charges(molecule, "resp2", esp=gas)
