"""Charges on an RDKit molecule, where RDKit's and OpenFF's readers and writers look for them."""

import re
from collections.abc import Collection

from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.notes import NOTES_TAG
from openff_chargefit.core.encoding import encoding_of
from openff_chargefit.core.units import Array

PROVENANCE_TAG = "chargefit_provenance"
CHARGES_TAG = "atom.dprop.PartialCharge"
CONFORMERS_TAG = "chargefit_other_conformers"
IN_PLACE_TAG = "chargefit_in_place"
SCALE_TAG = "chargefit_charge_scale"
"""On a charged molecule from a mol2 file, which has no provenance."""

_STALE = re.compile(
    rf"(atom\.\w?prop\.)?PartialCharge|{PROVENANCE_TAG}|{CONFORMERS_TAG}|{IN_PLACE_TAG}", re.IGNORECASE
)


def tags_of(molecule: Chem.Mol) -> dict[str, str]:
    """The input's tags, without those of an earlier fit."""
    tags = {}
    for name in (*molecule.GetPropNames(), *filter(molecule.HasProp, [NOTES_TAG])):
        if not _STALE.fullmatch(name):
            try:
                tags[name] = molecule.GetProp(name)
            except UnicodeDecodeError as error:  # RDKit's own reader passes a legacy file's bytes on
                tags[name] = error.object.decode(encoding_of(error.object))
    return tags


def attach_charges(molecule: Chem.Mol, charges: Array, provenance: str) -> None:
    for atom, charge in zip(atoms_of(molecule), charges.tolist(), strict=True):
        atom.SetDoubleProp("PartialCharge", charge)
    Chem.CreateAtomDoublePropertyList(molecule, "PartialCharge")
    molecule.SetProp(PROVENANCE_TAG, provenance)


def is_water(molecule: Chem.Mol, atoms: Collection[int]) -> bool:
    """Of the atoms of one fragment."""
    return len(atoms) == 3 and sorted(molecule.GetAtomWithIdx(a).GetAtomicNum() for a in atoms) == [1, 1, 8]


def bystanding_water(molecule: Chem.Mol) -> set[int]:
    """The water that came with something else, as in a hydrate. Its charges are not meant for a solvent."""
    water = {a for atoms in Chem.GetMolFrags(molecule) if is_water(molecule, atoms) for a in atoms}
    return water if len(water) < molecule.GetNumAtoms() else set()
