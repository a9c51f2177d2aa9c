"""A FreeSolv molecule in the atom order of its topology, and that topology with other charges."""

import re

import numpy as np
from rdkit import Chem

from validation.hydration.freesolv import Entry


def rows_of(topology: str, section: str) -> list[list[str]]:
    text = re.search(rf"\[ {section} \]([^\[]*)", topology)
    lines = text[1].splitlines() if text else []
    return [words for line in lines if (words := line.partition(";")[0].split())]


def own_charges(topology: str) -> np.ndarray:
    return np.array([float(row[6]) for row in rows_of(topology, "atoms")])


def recharged(topology: str, charges: np.ndarray, *, perturbed: bool = False) -> str:
    """With `perturbed`, the old charges stay as state A, and the new ones are state B."""
    rows = [
        [*row[:8], row[1], f"{charge:.8f}", row[7]] if perturbed else [*row[:6], f"{charge:.8f}", row[7]]
        for row, charge in zip(rows_of(topology, "atoms"), charges, strict=True)
    ]
    table = "".join(" ".join(row) + "\n" for row in rows)
    return re.sub(r"\[ atoms \][^\[]*", f"[ atoms ]\n{table}\n", topology, count=1)


def molecule_of(entry: Entry) -> Chem.Mol:
    """The chemistry is that of the SMILES string, as FreeSolv's SDF files misstate nitro groups."""
    numbers = {row[0]: int(row[2]) for row in rows_of(entry.topology, "atomtypes")}
    pattern = Chem.RWMol()
    for row in rows_of(entry.topology, "atoms"):
        pattern.AddAtom(Chem.AtomFromSmarts(f"[#{numbers[row[1]]}]"))
    for first, second, *_ in rows_of(entry.topology, "bonds"):
        count = pattern.AddBond(int(first) - 1, int(second) - 1)
        pattern.ReplaceBond(count - 1, Chem.BondFromSmarts("~"))
    molecule = Chem.AddHs(Chem.MolFromSmiles(entry.smiles))
    return Chem.RenumberAtoms(molecule, molecule.GetSubstructMatch(pattern))


def positions_of(entry: Entry) -> np.ndarray:
    """Å."""
    _, count, *rows = entry.coordinates.splitlines()
    return 10 * np.array([row.split()[-3:] for row in rows[: int(count)]], dtype=float)
