"""Molecules with the partial charges that their SDF or mol2 file holds."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from rdkit import Chem

from openff_chargefit.chemistry.charged import CHARGES_TAG, SCALE_TAG
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.errors import InputError
from openff_chargefit.formats.molecules import mol2, read_molecules
from openff_chargefit.formats.molecules.mol2_notes import stated_scale
from openff_chargefit.formats.text import open_text

_CHARGE_COLUMN = 8


def read_charged_molecules(path: str | os.PathLike[str]) -> Iterator[Chem.Mol]:
    """Each atom has the property `PartialCharge`. A record without one for every atom raises."""
    with closing(_mol2_columns(path)) as columns:
        for record in read_molecules(Path(path)):
            if record.molecule is None:
                raise record.error or InputError(f"{path} cannot be read.")
            molecule = record.molecule
            molecule.SetProp("_Name", record.name)
            tagged = molecule.HasProp(CHARGES_TAG)
            words, scale = (
                (molecule.GetProp(CHARGES_TAG).split(), 1.0) if tagged else next(columns, ([], 1.0))
            )
            if scale != 1:
                molecule.SetProp(SCALE_TAG, repr(scale))
            try:
                charges = list(map(float, words))
            except ValueError:
                charges = []
            # Programs that have no charges fill the column with zeros.
            blank = not any(charges) and len({atom.GetAtomicNum() for atom in atoms_of(molecule)}) > 1
            if blank or len(charges) != molecule.GetNumAtoms():
                raise InputError(
                    f"{path}: {record.name} does not have a partial charge for every atom, hydrogens "
                    "included. Pass fit_charges(path) instead, or a file that its result has written."
                )
            for atom, charge in zip(atoms_of(molecule), charges, strict=True):
                atom.SetDoubleProp("PartialCharge", charge)
            yield molecule


def _mol2_columns(path: str | os.PathLike[str]) -> Generator[tuple[list[str], float], None, None]:
    """Each record's charges as text, and their `charge_scale`. There are none in another format."""
    with open_text(path, quiet=True) as text:
        for block in mol2.split(text) if mol2.recognises(text.head) else ():
            section, column = "", []
            for words in (line.text.split() for line in block.content()):
                if words[0].startswith("@"):
                    section = words[0].upper()
                elif section == "@<TRIPOS>ATOM":
                    column += words[_CHARGE_COLUMN : _CHARGE_COLUMN + 1]
            yield column, stated_scale(block.lines)
