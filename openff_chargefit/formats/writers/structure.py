"""The coordinates that a structure file gets."""

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDepictor, rdDistGeom

from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.result import Geometry, Record

_MOST_EMBEDDED, _MOST_DRAWN = 200, 2000
"""Atoms. Past these, RDKit takes more than seconds."""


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
    said = "It was fitted in fragments and came without 3D coordinates, so the file has"
    copy, parameters = with_conformers(molecule, []), rdDistGeom.ETKDGv3()
    parameters.randomSeed, parameters.useRandomCoords, parameters.maxIterations = 1, True, 5
    with rdBase.BlockLogs():
        if copy.GetNumAtoms() <= _MOST_EMBEDDED and rdDistGeom.EmbedMolecule(copy, parameters) == 0:
            warn(f"{said} a rough conformer that nothing was fitted on.")
        elif copy.GetNumAtoms() <= _MOST_DRAWN:
            warn(f"{said} a 2D drawing. Build a conformer before you simulate it.")
            rdDepictor.Compute2DCoords(copy)
        else:
            warn(f"{said} all atoms at the origin, and no stereochemistry. JSON keeps that.")
            return np.zeros((copy.GetNumAtoms(), 3))
    return copy.GetConformer().GetPositions()
