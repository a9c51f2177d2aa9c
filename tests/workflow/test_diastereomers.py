"""Where the input allows several diastereomers, the charges serve each."""

import pickle
import warnings
from itertools import combinations

import numpy as np
import pytest
from rdkit import Chem
from support import embedded

from openff_chargefit import ChargeFitWarning, InputError, fit_charges
from openff_chargefit.chemistry.isomers import diastereomers
from openff_chargefit.chemistry.molecule import from_smiles, with_conformers

CHEAP = "hf/sto-3g"


def drawn(molecule, positions):
    seen = with_conformers(molecule, [positions])
    Chem.AssignStereochemistryFrom3D(seen)
    return Chem.MolToSmiles(Chem.RemoveHs(seen))


@pytest.mark.parametrize(
    ("count", "members"),
    [
        (1, "CC(O)CC;[2H]C(C)C(C)O;CC=C1CCC(C)CC1;C[C@H](O)[C@H](C)N |&1:1,3|"),
        (1, "C1CCC2OC2C1;CC1(C)C2CCC1(C)C(=O)C2;OC1C2CC3CC(C2)CC1C3;NC12C3C4C1C1C2C3C41;C1C2CC1C2O"),
        (1, "C1=CCCC=CCC1;COP(=O)(O)OP(=O)(O)OP(=O)(O)OCC;CNC(N)=[NH+]CC;CC([O-])=CC(C)=O"),
        (2, "CC=NO;CC(O)C(C)O;C[C@H](O)C(C)N;CC=CC(C)O;OC1CC(O)C1;C[C@H](O)[C@H](C)N |&1:1,&2:3|"),
        (2, "C1CCC2CCCCC2C1;OC1CC2CCC1C2;CN1C2CCC1CC(O)C2;OC1C2CC3CC1CC(N)(C3)C2;CC(O)C12CC(C1)(C2)C(C)N"),
        (3, "CC=CC=CC;CC(O)C(F)C(C)O"),
        (4, "CC(O)C(F)C(C)N;CC=CC=CCl"),
    ],
)
def test_diastereomers_are_counted_as_a_chemist_would_in_any_atom_order(count, members):
    for smiles in members.split(";"):
        molecule = from_smiles(smiles)
        shuffled = Chem.RenumberAtoms(
            molecule, np.random.default_rng(0).permutation(molecule.GetNumAtoms()).tolist()
        )
        assert (len(diastereomers(molecule)), len(diastereomers(shuffled))) == (count, count), smiles


def test_the_fit_is_that_of_both_isomers_with_equal_weights():
    with pytest.warns(ChargeFitWarning, match="2 diastereomers are fitted together"):
        both, reversed_ = (fit_charges(smiles, level=CHEAP) for smiles in ("CC=NO", "ON=CC"))
    apart = [fit_charges(smiles, level=CHEAP).conformers[0] for smiles in ("C/C=N/O", "C/C=N\\O")]
    assert both.charges == pytest.approx(
        fit_charges("CC=NO", conformers=apart, level=CHEAP).charges, abs=1e-5
    )
    assert both.charges[:4] == pytest.approx(reversed_.charges[3::-1], abs=1e-5)
    assert {drawn(from_smiles("CC=NO"), xyz) for xyz in both.conformers} == {"C/C=N/O", "C/C=N\\O"}
    assert Chem.MolToSmiles(Chem.RemoveHs(both.to_rdkit())) == "CC=NO"
    stored = pickle.loads(pickle.dumps(both))
    assert stored.diagnostics().moment_errors == pytest.approx(both.diagnostics().moment_errors, abs=1e-4)


def test_energies_weigh_conformers_but_not_isomers():
    with pytest.warns(ChargeFitWarning, match="diastereomers"):
        result = fit_charges("FC=CF", conformer_weights="boltzmann", level=CHEAP)
    assert result.provenance["fit"]["weights"] == [[0.5, 0.5]]


@pytest.mark.parametrize("smiles", ["CC(O)F", "NC12CC(C1)C2", "O[C@H]1C2(F)CC1C2", "C[C@H](O)C12CC(C1)C2"])
def test_one_isomer_needs_no_notice(smiles):
    with warnings.catch_warnings(action="error"):
        assert len(fit_charges(smiles, level=CHEAP, optimize=None).conformers) == 1


def test_coordinates_settle_it():
    molecule = embedded("C/C=N\\O")
    Chem.RemoveStereochemistry(molecule)
    with warnings.catch_warnings(action="error"):
        (positions,) = fit_charges(molecule, level=CHEAP).conformers
    assert drawn(molecule, positions) == "C/C=N\\O"


def test_more_than_four_are_refused():
    with pytest.raises(InputError, match=r"more than 4 diastereomers.*Define it"):
        fit_charges("OCC1OC(O)C(O)C(O)C1O")


def test_a_sample_has_each_dyad_as_often_meso_as_racemo():
    isomers = diastereomers(from_smiles("ClCC(F)CC(F)CC(F)CC(F)CBr"), sample=True)
    tags = np.array([[isomer.GetAtomWithIdx(i).GetChiralTag() for i in (2, 5, 8)] for isomer in isomers])
    assert len(isomers) == 4
    assert [(tags[:, a] == tags[:, b]).sum() for a, b in combinations(range(3), 2)] == [2, 2, 2]
