"""A file keeps the spin and the stereochemistry that were fitted."""

import json
from dataclasses import replace

import numpy as np
import pytest
from made_results import made_up
from rdkit import Chem

from openff_chargefit import ChargeFitWarning, ChargeResult, InputError, fit_charges
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.fitted_spin import fitted_multiplicity
from openff_chargefit.chemistry.perception import stated_multiplicity
from openff_chargefit.formats.molecules import read_molecules

CHEAP = {"level": "hf/sto-3g", "conformers": "input", "optimize": None, "scf": "exact"}


@pytest.fixture(scope="module")
def triplet():
    molecule = Chem.MolFromSmiles("F[Ti]F |(-1.8,0.1,0.1;0,0,0;1.8,0.1,0.1)|")
    return fit_charges(molecule, multiplicity=3, **CHEAP)


@pytest.mark.shared_cache
@pytest.mark.parametrize("form", ["sdf", "mol2", "rdkit"])
def test_a_refit_has_the_spin_of_the_first_fit(tmp_path, triplet, form):
    if form != "rdkit":
        triplet.write(path := tmp_path / f"a.{form}")
    again = fit_charges(triplet.to_rdkit() if form == "rdkit" else path, **CHEAP)
    assert again.provenance["settings"]["multiplicity"] == 3
    assert again.charges == pytest.approx(triplet.charges, abs=1e-3)


@pytest.mark.parametrize(("setter", "value"), [("SetAtomicNum", 40), ("SetFormalCharge", 2)])
def test_an_edited_molecule_does_not_inherit_the_spin(triplet, setter, value):
    getattr((molecule := triplet.to_rdkit()).GetAtomWithIdx(1), setter)(value)
    assert fitted_multiplicity(molecule) is None


@pytest.mark.parametrize(("program", "stated"), [("     RDKit", None), ("  ChemDraw", 3)])
def test_rdkits_triplet_mark_states_no_spin(tmp_path, program, stated):
    text = Chem.MolToMolBlock(Chem.MolFromSmiles("Cl[C]Cl")).replace("     RDKit", program)
    (path := tmp_path / "a.mol").write_text(text)
    assert stated_multiplicity(next(read_molecules(path)).molecule) == stated


def test_the_other_conformers_of_a_record_are_of_its_isomer(tmp_path):
    first, second = (made_up(smiles, conformers=2)._record for smiles in ("C/C=N/O", "C/C=N\\O"))
    both = replace(made_up("CC=NO")._record, conformers=(*first.conformers, *second.conformers))
    ChargeResult(both).write(path := tmp_path / "a.sdf")
    record = Chem.SDMolSupplier(str(path), removeHs=False)[0]
    others = json.loads(record.GetProp("chargefit_other_conformers"))
    assert np.array(others) == pytest.approx(np.array(first.conformers[1:]), abs=1e-4)


def unplaced(smiles):
    """As a fit in fragments leaves a SMILES string."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    molecule.AddConformer(Chem.Conformer(molecule.GetNumAtoms()))
    return ChargeResult(replace(made_up(molecule, symmetric=False)._record, conformers=()))


def dendron(generation):
    return "CCC(=O)NCCN" + (f"({dendron(generation - 1)}){dendron(generation - 1)}" if generation else "")


@pytest.mark.parametrize("extension", ["sdf", "mol2"])
@pytest.mark.parametrize(
    "smiles",
    [
        "O" + "C(=O)[C@@H](C)OC(=O)[C@H](C)O" * 15,
        "C" + r"C/C=C(C)\CC/C=C/C" * 10,
        "O" + "[C@@H]1[C@H](O)[C@@H](O)[C@H](O[C@@H]1CO)O" * 10,
        "C[S@](=O)CC#CC[C@@H]1CC[C@H](CC1)C/C=N/O.[Na+].[Cl-].O",
        Chem.MolToSmiles(Chem.MolFromSequence("ACDEFGHIKLMNPQSTVWY")),
        f"N({dendron(2)})({dendron(2)}){dendron(2)}",
    ],
    ids=lambda smiles: smiles[:12],
)
def test_a_molecule_without_coordinates_keeps_its_stereochemistry(tmp_path, smiles, extension):
    with pytest.warns(ChargeFitWarning, match="rough conformer"):
        unplaced(smiles).write(path := tmp_path / f"a.{extension}")
    (record,) = read_molecules(path)
    assert Chem.MolToSmiles(Chem.RemoveHs(record.molecule)) == Chem.CanonSmiles(smiles)
    assert changed_bond(record.molecule, record.molecule.GetConformer().GetPositions()) is None


def test_a_chiral_ring_that_is_too_large_to_embed_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"stereochemistry.*Write OFFXML"):
        unplaced("N1" + "[C@@H](C)C(=O)N" * 40 + "CC1=O").write(tmp_path / "a.mol2")
