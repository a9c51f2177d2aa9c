"""The coordinates that a structure file gets."""

from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.result import Geometry, Record


def written_conformers(record: Record, geometry: Geometry | None) -> tuple[Array, ...]:
    """Å. The fit has checked only its own conformers, so the input's are checked here."""
    conformers = record.conformers_for(geometry)
    if conformers is record.conformers:
        return conformers
    molecule, first = record.molecule, conformers[0]
    way_out = "Write the fitted ones with geometry='fitted' (--geometry fitted)."
    if fault := changed_bond(molecule, first):
        warn(f"The input's coordinates are written, but in them {fault}. {way_out}")
    # A mirror image has the same charges.
    elif (fault := contradicted_stereo(molecule, first)) and contradicted_stereo(molecule, -first):
        raise InputError(
            f"The input's coordinates are of another stereoisomer than was fitted: see {fault}. {way_out}"
        )
    return conformers
