"""The spins in a MOL block. RDKit writes every atom that has two spare electrons as a triplet."""

import re

from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.errors import warn

_SINGLET, _TRIPLET = "1", "3"


def with_fitted_spins(table: str, molecule: Chem.Mol, multiplicity: int | None) -> str:
    """The molecule's MOL block, with its carbenes and their like as singlets if they were fitted so."""
    atoms = atoms_of(molecule)
    spare = [atom.GetNumRadicalElectrons() for atom in atoms]
    if multiplicity in (None, 1 + sum(spare)) or any(
        is_metal(a.GetAtomicNum()) and n for a, n in zip(atoms, spare, strict=True)
    ):
        return table
    if multiplicity != 1 + sum(count % 2 for count in spare):
        if any(spare):
            warn(
                f"SDF's atoms cannot state the multiplicity {multiplicity}. It is only in the provenance tag."
            )
        return table
    header, body = table.split("\n")[:3], table.split("\n")[3:]
    return "\n".join([*header, *map(_paired, body)])


def _paired(line: str) -> str:
    if line.startswith("M  RAD"):  # then a count, and an atom and its spin in four columns each
        return line[:9] + re.sub(r"(.{7})(.)", lambda m: m[1] + m[2].replace(_TRIPLET, _SINGLET), line[9:])
    return line.replace(f" RAD={_TRIPLET}", f" RAD={_SINGLET}")
