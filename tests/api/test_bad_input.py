"""Each fault gets an error that names the molecule, the cause and the way out, before the long work."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem
from support import embedded, geometry, positions

from openff_chargefit import ChargeFitError, assign_charges, fit_charges

pytestmark = pytest.mark.usefixtures("no_long_work")
WATER = np.array([[0, 0, 0], [0.96, 0, 0], [-0.24, 0.93, 0]])


@pytest.mark.parametrize(
    ("molecule", "options", "message"),
    [
        ("C1CC", {}, "C1CC.*not valid SMILES"),
        ("", {}, "empty"),
        (Chem.Mol(), {}, "empty"),
        (None, {}, "RDKit returns None"),
        (42, {}, "not int"),
        ("C(C)(C)(C)(C)C", {}, "invalid.*valence"),
        ("CC O", {}, "more than one SMILES"),
        ("C*", {}, "dummy atom"),
        ("missing.sdf", {}, "missing.sdf"),
        (Chem.MolFromSmiles("CCO"), {}, "CCO.*implicit hydrogens.*AddHs"),
        ("[H+]", {}, "no electrons"),
        ("[U+6]", {}, "no functions for the element U"),
        ("Cl[Pt]Cl", {}, "3D coordinates"),
        ("O", {"multiplicity": 2}, "O: Charge 0 and multiplicity 2 are impossible"),
        ("[H][H]", {"multiplicity": 5}, "impossible"),
        ("O", {"charge": 1}, "formal charges add up to 0"),
        ("O.O", {"multiplicity": 3}, "not clear which"),
        ("C" * 80, {"fragments": False}, "past the limit of 200"),
        ("C" * 2000, {"fragments": False}, "past the limit"),
        ("c1ccccc1", {"max_memory": 0.01}, "c1ccccc1.*Raise `max_memory`"),
        ("O", {"level": "hf/nonsense"}, "does not know the basis"),
        ("O", {"level": "mp2/6-31g*"}, "neither 'hf' nor a density functional"),
        ("O", {"level": "hf"}, "method/basis"),
        ("O", {"solvent": "watr"}, "Did you mean 'water'"),
        ("O", {"conformers": "input"}, "no coordinates"),
        ("O", {"conformers": [WATER[:2]]}, r"needs \(3, 3\)"),
        ("O", {"conformers": [WATER * [1, 1, np.nan]]}, "NaN"),
        ("O", {"conformers": [WATER[[0, 1, 1]]]}, "overlap"),
        ("O", {"conformers": [WATER / 0.529]}, "units"),
        ("O", {"conformers": [WATER[[1, 0, 2]]]}, "atom order"),
        ("O", {"conformers": [WATER], "conformer_weights": [1, 2]}, "2 numbers for 1 conformers"),
        ("O", {"conformer_weights": [1]}, "your own conformers"),
    ],
)
def test_bad_molecule(molecule, options, message):
    with pytest.raises(ChargeFitError, match=message):
        fit_charges(molecule, **options)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("rsep", {}, "Did you mean 'resp'"),
        (None, {}, "Unknown method"),
        ("resp", {"symetrize": False}, "Did you mean 'symmetrize'"),
        ("resp", {"symmetrize": "no"}, "True or False"),
        ("resp", {"conformers": 0}, "from 1 to 1000"),
        ("resp", {"conformers": 10**9}, "from 1 to 1000"),
        ("resp", {"conformers": True}, "whole number"),
        ("resp", {"conformers": []}, "coordinate arrays"),
        ("resp", {"optimize": "xbt"}, "Did you mean 'xtb'"),
        ("resp", {"multiplicity": 1.5}, "whole number"),
        ("mk", {"density": float("nan")}, "`density` must be a number"),
        ("mk", {"density": 1e9}, "`density` must be a number"),
        ("mk", {"shells": []}, "`shells`"),
        ("mk", {"radii": {"Xx": 1.0}}, "not an element"),
        ("mk", {"radii": {"O": -1}}, "radii"),
        ("resp", {"constraints": [([0], 1)]}, "FixedCharge"),
        ("resp", {"temperature": 300}, "no use for `temperature`.*chelp-bow"),
        ("chelpg", {"density": 6}, "no use for `density`"),
        ("ods", {"density": 6}, "points='mk'"),
        ("gdac", {"level": "hf/6-31g*"}, "no use for `level`"),
        ("resp2", {"delta": 2}, "from 0 to 1"),
    ],
)
def test_bad_option(method, options, message):
    with pytest.raises(ChargeFitError, match=message):
        fit_charges("O", method, **options)


@pytest.mark.parametrize("smiles", ["CCO", "c1ccccc1", "C=O", "O"])
def test_drawing_is_refused(smiles):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.Compute2DCoords(molecule)
    with pytest.raises(ChargeFitError, match="2D drawing"):
        fit_charges(molecule, conformers="input")


def test_planar_molecule_is_not_a_drawing():
    from openff_chargefit.chemistry.coordinates import checked_coordinates

    molecule = geometry("imidazole")
    centred = positions(molecule) - positions(molecule).mean(axis=0)
    flat = centred @ np.linalg.svd(centred)[2].T * [1, 1, 0]
    assert np.array_equal(checked_coordinates(molecule, flat, "It", drawn=True), flat)


def test_coordinates_of_another_stereoisomer_are_refused():
    with pytest.raises(ChargeFitError, match="another stereoisomer"):
        fit_charges("F/C=C/F", conformers=[positions(embedded(r"F/C=C\F"))])


def test_failure_leaves_the_molecule_as_it_was():
    molecule = embedded("CO")
    molecule.SetProp("_Name", "my sample")
    before = molecule.ToBinary(Chem.PropertyPickleOptions.AllProps)
    with pytest.raises(ChargeFitError, match=r"^my sample: "):
        assign_charges(molecule, multiplicity=2)
    assert molecule.ToBinary(Chem.PropertyPickleOptions.AllProps) == before


def test_charges_cannot_be_attached_to_a_string():
    with pytest.raises(ChargeFitError, match="fit_charges"):
        assign_charges("CO")
