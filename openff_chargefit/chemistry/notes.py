"""What a file holds beside its molecule, and an output of the same format gets back."""

import json
from typing import Any

from rdkit import Chem

NOTES_TAG = "_chargefit_notes"
"""RDKit's and OpenFF's writers leave out a tag that starts with an underscore."""


def packed_notes(kind: str, notes: Any) -> dict[str, str]:
    """The tag that holds them. `kind` is the format that they are for."""
    return {NOTES_TAG: json.dumps({kind: notes})}


def notes_of(molecule: Chem.Mol, kind: str) -> Any:
    return json.loads(molecule.GetProp(NOTES_TAG)).get(kind) if molecule.HasProp(NOTES_TAG) else None
