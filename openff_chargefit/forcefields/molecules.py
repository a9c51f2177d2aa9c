"""Results as OpenFF molecules."""

import warnings
from typing import TYPE_CHECKING, Any

from rdkit import Chem

from openff_chargefit.chemistry.charged import CHARGES_TAG, PROVENANCE_TAG
from openff_chargefit.chemistry.molecule import atoms_of, with_conformers
from openff_chargefit.errors import ChargeFitError, about
from openff_chargefit.forcefields.imports import require

if TYPE_CHECKING:
    from openff_chargefit.result import Record


def to_openff(record: "Record") -> Any:
    """A new charged molecule with the conformers that were fitted."""
    record.carried_charges()
    with about(record.name):
        molecule = from_rdkit(with_conformers(record.molecule, record.conformers))
    attach_to_openff(molecule, record)
    return molecule


def attach_to_openff(molecule: Any, record: "Record") -> None:
    from openff.toolkit import Quantity

    molecule.partial_charges = Quantity(record.carried_charges(), "elementary_charge")
    molecule.properties[PROVENANCE_TAG] = record.provenance
    # A molecule that was read from an SDF file keeps its old charges as text, which readers would prefer.
    molecule.properties.pop(CHARGES_TAG, None)


def from_rdkit(molecule: Chem.Mol) -> Any:
    """An uncharged OpenFF molecule in the same atom order. Undefined stereochemistry stays undefined."""
    toolkit = require("openff.toolkit", "An OpenFF Molecule")
    from openff.toolkit.utils import exceptions

    copy = Chem.Mol(molecule)
    for atom in atoms_of(copy):
        atom.ClearProp("PartialCharge")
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
        raise ChargeFitError(
            "The OpenFF Toolkit cannot hold a radical. Use the result's to_rdkit(), or write a mol2 file."
        ) from None
    except (exceptions.OpenFFToolkitException, ValueError) as error:
        raise ChargeFitError(
            f"The OpenFF Toolkit cannot hold this molecule ({error}). Use the result's to_rdkit()."
        ) from None
