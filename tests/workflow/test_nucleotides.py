"""A new nucleotide beside Amber's. The expected charges are those of Amber's RNA.lib and DNA.OL15.lib."""

import numpy as np
import pytest
from rdkit import Chem

from openff_chargefit import FixedCharge, fit_charges
from openff_chargefit.chemistry.nucleotides import capped_nucleotide
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.pipeline import preview
from openff_chargefit.workflow.request import checked_request

pytestmark = pytest.mark.shared_cache

CHEAP = {"level": "hf/sto-3g", "optimize": None}
PHOSPHATE, THIO = "[P:1](=O)([O-])O", "[P:1](=O)([S-])O"
DEOXY, RIBO = "C[C@H]1O[C@@H](N)C[C@@H]1", "C[C@H]1O[C@@H](N)[C@H](O)[C@@H]1"
FLUORO, METHOXY = RIBO.replace("(O)", "(F)"), RIBO.replace("(O)", "(OC)")


def capped(smiles):
    residue = Chem.AddHs(Chem.MolFromSmiles(smiles))
    ends = {atom.GetAtomMapNum(): atom.GetIdx() for atom in residue.GetAtoms()}
    for atom in residue.GetAtoms():
        atom.SetAtomMapNum(0)
    return capped_nucleotide(residue, ends.get(1), ends.get(2))


def planned(molecule, **options):
    request = checked_request("resp", options)
    return preview(read_input(molecule, request.settings), request)


def flat(smiles):
    return Chem.MolToSmiles(Chem.MolFromSmiles(smiles), isomericSmiles=False)


def charges_at(result, smarts):
    return result.charges[list(result.to_rdkit().GetSubstructMatch(Chem.MolFromSmarts(smarts)))]


@pytest.mark.parametrize("sugar", [DEOXY, RIBO, FLUORO, METHOXY])
@pytest.mark.parametrize(("phosphate", "more"), [(PHOSPHATE, []), (THIO, ["COP(=O)([S-])OC"])])
def test_the_fragments_are_the_nucleoside_and_a_changed_phosphates_dimethyl_ester(phosphate, more, sugar):
    molecule, keep = capped(phosphate + sugar + "[O:2]")
    plan = planned(molecule, keep=keep)
    assert {flat(fit.smiles) for fit in plan.fits} == set(map(flat, ["O" + sugar + "O", *more]))
    assert list(plan.atoms) == np.flatnonzero(np.isnan(keep)).tolist()


@pytest.mark.parametrize(
    ("smiles", "total"),
    [
        (PHOSPHATE + DEOXY + "[O:2]", -1),
        ("O" + DEOXY + "[O:2]", -0.3079),
        (PHOSPHATE + DEOXY + "O", -0.6921),
        (THIO + DEOXY + "[O:2]", -1),
        (THIO + DEOXY + "O", -0.6921),
        (PHOSPHATE + FLUORO + "[O:2]", -1),
        ("O" + FLUORO + "[O:2]", -0.3081),
    ],
)
def test_a_residue_has_the_total_of_ambers_in_its_place(smiles, total):
    molecule, keep = capped(smiles)
    charges, new = fit_charges(molecule, keep=keep, **CHEAP).charges, np.isnan(keep)
    assert charges[new].sum() == pytest.approx(total, abs=1e-7)
    assert charges[~new] == pytest.approx(keep[~new], abs=1e-12)


@pytest.mark.parametrize("fragments", ["auto", True])
def test_an_unchanged_sugar_and_phosphate_have_ambers_charges(fragments):
    molecule, keep = capped(PHOSPHATE + RIBO + "[O:2]")
    result = fit_charges(molecule, keep=keep, fragments=fragments, **CHEAP)
    assert charges_at(result, "O=PO[CH2]C1OCC([OH])C1O")[[0, 1, 2, 3, 4, 5, 7, 8, 9, 10]] == pytest.approx(
        [-0.7760, 1.1662, -0.4989, 0.0558, 0.1065, -0.3548, 0.0670, -0.6139, 0.2022, -0.5246], abs=1e-7
    )


def test_a_whole_fit_holds_the_same_charges():
    molecule, keep = capped("O" + DEOXY + "[O:2]")
    result = fit_charges(molecule, keep=keep, fragments=False, **CHEAP)
    assert result.charges[np.isnan(keep)].sum() == pytest.approx(-0.3079, abs=1e-7)
    assert charges_at(result, "[OH][CH2]") == pytest.approx([-0.6318, -0.0069], abs=1e-7)


def test_constraints_take_the_place_of_ambers_charges():
    molecule, keep = capped(PHOSPHATE + DEOXY + "[O:2]")
    charges = fit_charges(molecule, keep=keep, constraints=[FixedCharge([0], 1.25)], **CHEAP).charges
    assert (charges[0], charges[np.isnan(keep)].sum()) == pytest.approx((1.25, -1), abs=1e-7)


def test_a_cofactor_is_no_part_of_a_strand():
    molecule = Chem.AddHs(Chem.MolFromSmiles("COP(=O)([O-])O" + RIBO + "O"))
    (fit,) = planned(molecule, keep=np.full(molecule.GetNumAtoms(), np.nan)).fits
    assert fit.molecule.GetNumAtoms() == molecule.GetNumAtoms()
