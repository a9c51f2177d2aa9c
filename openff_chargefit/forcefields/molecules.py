"""Charges on OpenFF molecules."""

import re
import warnings
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry.charged import CHARGES_TAG, PROVENANCE_TAG
from openff_chargefit.chemistry.labels import given_labels, inherited
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.imports import require


def attach_to_openff(molecule: Any, charges: Array, provenance: str) -> None:
    from openff.toolkit import Quantity

    molecule.partial_charges = Quantity(charges, "elementary_charge")
    molecule.properties[PROVENANCE_TAG] = provenance
    # A molecule that was read from an SDF file keeps its old charges as text, which readers would prefer.
    molecule.properties.pop(CHARGES_TAG, None)


def with_every_centre(molecule: Any) -> Chem.Mol:
    """An OpenFF molecule in RDKit. The toolkit's own conversion loses pseudo-asymmetric centres."""
    copy = molecule.to_rdkit()
    labels = {i: atom.stereochemistry for i, atom in enumerate(molecule.atoms) if atom.stereochemistry}
    for index in labels:
        if (atom := copy.GetAtomWithIdx(index)).GetChiralTag() == Chem.ChiralType.CHI_UNSPECIFIED:
            atom.SetChiralTag(Chem.ChiralType.CHI_TETRAHEDRAL_CW)
    Chem.SetDoubleBondNeighborDirections(copy)
    Chem.AssignStereochemistry(copy, cleanIt=True, force=True)
    for index, label in labels.items():
        if (atom := copy.GetAtomWithIdx(index)).HasProp("_CIPCode") and atom.GetProp("_CIPCode") != label:
            atom.InvertChirality()
    return copy


def _name_atoms(molecule: Chem.Mol) -> None:
    """In place. The toolkit knows nothing of mol2's names, or of the residues in an SDF file's tags."""
    given = given_labels(molecule)
    has_residues = any(label and label.place != ("MOL", "1", "") for label in given)
    for atom, own in zip(atoms_of(molecule), given, strict=True):
        if atom.GetPDBResidueInfo() is not None or not (label := own or inherited(atom, given)):
            continue
        atom.SetProp("_Name", label.name)
        if has_residues:
            number = int(label.number) if re.fullmatch("-?[0-9]{1,9}", label.number) else 1
            chain, insertion = label.chain[:1] or " ", label.chain[1:] or " "
            atom.SetMonomerInfo(
                Chem.AtomPDBResidueInfo(label.name, 0, "", label.residue, number, chain, insertion)
            )


def from_rdkit(molecule: Chem.Mol) -> Any:
    """An uncharged OpenFF molecule in the same atom order. Undefined stereochemistry stays undefined."""
    toolkit = require("openff.toolkit", "An OpenFF Molecule")
    from openff.toolkit.utils import exceptions

    copy = Chem.Mol(molecule)
    for atom in atoms_of(copy):
        atom.ClearProp("PartialCharge")
    _name_atoms(copy)
    # The toolkit expects a dictionary there, and has itself turned it into text on the way to RDKit.
    copy.ClearProp("atom_map")
    copy.ClearProp(CHARGES_TAG)
    # The toolkit reads only R, S, E and Z labels, which a file or a pickle need not hold.
    Chem.AssignStereochemistry(copy, cleanIt=True, force=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", exceptions.MultipleComponentsInMoleculeWarning)
            return toolkit.RDKitToolkitWrapper().from_rdkit(
                copy, allow_undefined_stereo=True, hydrogens_are_explicit=True
            )
    except exceptions.RadicalsNotSupportedError:
        raise InputError(
            "The OpenFF Toolkit cannot hold a radical. Use the result's to_rdkit(), or write a mol2 file."
        ) from None
    except (exceptions.OpenFFToolkitException, ValueError) as error:
        raise InputError(
            f"The OpenFF Toolkit cannot hold this molecule ({error}). Use the result's to_rdkit()."
        ) from None
