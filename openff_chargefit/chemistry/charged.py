"""Charges on an RDKit molecule, where RDKit's and OpenFF's readers and writers look for them."""

from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array

PROVENANCE_TAG = "chargefit_provenance"
CHARGES_TAG = "atom.dprop.PartialCharge"


def attach_charges(molecule: Chem.Mol, charges: Array, provenance: str) -> None:
    for atom, charge in zip(atoms_of(molecule), charges.tolist(), strict=True):
        atom.SetDoubleProp("PartialCharge", charge)
    Chem.CreateAtomDoublePropertyList(molecule, "PartialCharge")
    molecule.SetProp(PROVENANCE_TAG, provenance)
