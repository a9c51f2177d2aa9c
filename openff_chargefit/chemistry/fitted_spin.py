"""The spin that an earlier fit recorded on a molecule."""

import json

from rdkit import Chem

from openff_chargefit import migrations
from openff_chargefit.chemistry.charged import CHARGES_TAG, PROVENANCE_TAG
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of


def fitted_multiplicity(molecule: Chem.Mol) -> int | None:
    """That of its provenance tag. Tags outlive edits, so it counts only if the molecule still agrees."""
    if not molecule.HasProp(PROVENANCE_TAG) or not molecule.HasProp(CHARGES_TAG):
        return None
    try:
        provenance = json.loads(molecule.GetProp(PROVENANCE_TAG))
        charge, multiplicity = (provenance["settings"][name] for name in ("charge", "multiplicity"))
        bases = [job["basis"] for job in provenance["quantum"] if isinstance(job.get("basis"), dict)]
        metal = any(map(is_transition_metal, atomic_numbers(molecule)))
        if (
            type(multiplicity) is not int
            or multiplicity < 1
            or migrations.spin_was_guessed(provenance, metal=metal)
        ):
            return None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    same = (
        charge == Chem.GetFormalCharge(molecule)
        and len(molecule.GetProp(CHARGES_TAG).split()) == molecule.GetNumAtoms()
        and (sum(atomic_numbers(molecule)) - charge + multiplicity) % 2
        and set().union(*bases) <= {atom.GetSymbol() for atom in atoms_of(molecule)}
    )
    return multiplicity if same else None
