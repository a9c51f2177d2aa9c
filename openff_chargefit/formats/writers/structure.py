"""The coordinates that a structure file gets."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import atoms_of, bonds_of
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.formats.writers.stand_in import rough_conformer
from openff_chargefit.result import Geometry, Record


def written_conformers(record: Record, geometry: Geometry | None) -> tuple[Array, ...]:
    """Å. The fit has checked only its own conformers, so the input's are checked here."""
    if geometry == "fitted" and not record.conformers:
        raise InputError(
            "Only its fragments had conformers. Leave `geometry` out, or write the result's `fragments`."
        )
    if geometry is None and not record.is_placed:
        return (_stand_in(record.molecule),)
    conformers = record.conformers_for(geometry)
    if conformers is record.conformers:
        return conformers
    molecule, first = record.molecule, conformers[0]
    way_out = "Write the fitted ones with geometry='fitted' (--geometry fitted)."
    way_out = way_out if record.conformers else "Correct them."
    if fault := changed_bond(molecule, first):
        warn(f"The input's coordinates are written, but in them {fault}. {way_out}")
    # A mirror image has the same charges.
    elif (fault := contradicted_stereo(molecule, first)) and contradicted_stereo(molecule, -first):
        raise InputError(
            f"The input's coordinates are of another stereoisomer than was fitted: see {fault}. {way_out}"
        )
    return conformers


def _stand_in(molecule: Chem.Mol) -> Array:
    """The formats need coordinates, and keep the stereochemistry in them."""
    said = "It was fitted in fragments and came without 3D coordinates"
    if (positions := rough_conformer(molecule)) is not None:
        warn(f"{said}, so the file has a rough conformer that nothing was fitted on.")
        return positions
    if any(atom.GetChiralTag() for atom in atoms_of(molecule)) or any(
        bond.GetStereo() > Chem.BondStereo.STEREOANY for bond in bonds_of(molecule)
    ):
        raise InputError(
            f"{said}. This format needs some for its stereochemistry, and none could be made for its rings. "
            "Write OFFXML, JSON or CSV, or fit a molecule that has coordinates."
        )
    warn(f"{said}, and none could be made for its rings, so the file has all atoms at the origin.")
    return np.zeros((molecule.GetNumAtoms(), 3))
