"""Where the bonds do not settle the spin, a warning says what is assumed."""

import warnings

import pytest
from pyscf import gto, scf
from rdkit import Chem

from openff_chargefit import ChargeFitWarning, fit_charges
from openff_chargefit.workflow.components import multiplicity_of


def molecule(smiles):
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


@pytest.mark.parametrize(
    ("members", "assumed"),
    [
        ("[C]1NC=CN1 [CH2] C[N] [CH2]C[CH2] [O][O] [NH2+] F[Si]F [O] [C] [S] [CH3].[CH3]", 3),
        ("[N] [P] [CH]", 4),
        ("O=O S=O S=S [N-]=O O=O.O [CH+]1C=CC=C1 [Fe+2] Cl[Ni]Cl [Ni] [Zn+2].[CH2]", 1),
    ],
)
def test_an_open_spin_is_warned_of_unless_it_is_stated(members, assumed):
    for smiles in members.split():
        with pytest.warns(
            ChargeFitWarning, match=rf"multiplicity,? {assumed},? is assumed.*Give `multiplicity`"
        ):
            assert multiplicity_of(molecule(smiles), None) == assumed
        with warnings.catch_warnings(action="error"):
            assert multiplicity_of(molecule(smiles), assumed) == assumed


@pytest.mark.parametrize(
    ("members", "settled"),
    [
        (
            "O N#N FF [C-]#[O+] O=S=O OO [He] [Ar] [H-] [Li+] [Na+] [Mg] [Ca+2] [Al+3] [Tl+] [Pb+2]",
            1,
        ),
        ("[Cl-] [O-2] [Zn+2] [Cu+] Cl[Cu] Cl[Ti](Cl)(Cl)Cl [cH-]1cccc1", 1),
        ("[CH3] [N]=O [O][O-] [H] [Na] [B] [Cl]", 2),
    ],
)
def test_a_settled_spin_is_not(members, settled):
    with warnings.catch_warnings(action="error"):
        assert {multiplicity_of(molecule(smiles), None) for smiles in members.split()} == {settled}


def test_the_warning_reaches_the_result():
    with pytest.warns(ChargeFitWarning, match="triplet"):
        assert "triplet" in fit_charges("O=O", level="hf/sto-3g").provenance["warnings"][0]


@pytest.mark.parametrize("spin", [0, 2])
def test_a_calculation_states_its_spin(spin):
    calculation = scf.HF(gto.M(atom="O 0 0 0; O 0 0 1.21", spin=spin, verbose=0)).run()
    assert not fit_charges("[O][O]" if spin else "O=O", esp=calculation).provenance["warnings"]
