"""An E and a Z double bond are not equivalent, and each keeps its charges in OpenFF."""

import numpy as np
import pytest
from openff.toolkit import ForceField, Molecule
from rdkit import Chem

from openff_chargefit import create_interchange, fit_charges
from openff_chargefit.chemistry.symmetry import charge_classes, equivalence_classes

MIXED, SAGE = r"C/C=C/C=C\C", "openff-2.2.1.offxml"


@pytest.mark.parametrize(
    ("smiles", "split"),
    [
        (MIXED, True),
        (r"O/N=C/C=N\O", True),
        ("C/C=C/C=C/C", False),
        (r"C/C=C\C=C/C", False),
        ("CC=CC=CC", False),
        ("C[C@H](O)[C@@H](C)O", False),
        (r"C/[NH+]=C(NC)/CC/C(NC)=[NH+]/C", False),
    ],
)
def test_only_e_beside_z_splits_a_class(smiles, split):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    assert (len(set(charge_classes(molecule))) > len(set(equivalence_classes(molecule)))) == split


def test_the_bonds_alone_do_not_tell_them_apart():
    charges = fit_charges(MIXED, level="hf/sto-3g", optimize=None, symmetrize="graph").charges
    assert charges[1] == pytest.approx(charges[4])


@pytest.mark.parametrize("backwards", [False, True])
def test_each_end_keeps_its_charges_in_openff(tmp_path, backwards):
    result = fit_charges(MIXED, level="hf/sto-3g", optimize=None)
    assert abs(result.charges[1] - result.charges[4]) > 0.005
    result.write(path := tmp_path / "a.offxml")
    topology = Molecule.from_smiles(r"C/C=C\C=C\C" if backwards else MIXED).to_topology()
    for system in (
        ForceField(SAGE, str(path)).create_interchange(topology),
        create_interchange(SAGE, topology, [result]),
    ):
        found = system["Electrostatics"].get_charge_array().m[:6]
        assert (np.flip(found) if backwards else found) == pytest.approx(result.charges[:6], abs=1e-5)
