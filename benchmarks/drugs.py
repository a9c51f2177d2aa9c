"""The benchmarks' molecules, their saved results, and Markdown tables."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pyscf import gto
from rdkit import Chem

DATA = Path(__file__).parent / "data"
_FORMAT = 1


def drugs(names: Sequence[str] = (), files: Sequence[str] = ("drugs",)) -> dict[str, Chem.Mol]:
    """All in the files, or those named. Each is at an MMFF94 minimum.

    "drugs" have 20 to 49 atoms and "ligands" 50 to 68. "ions" are small anions and radicals, "chains"
    long conjugated ones, and "others" a small molecule for the slow jobs and a large one for memory.
    """
    found = {
        molecule.GetProp("_Name"): molecule
        for file in files
        for molecule in Chem.SDMolSupplier(str(DATA / f"{file}.sdf"), removeHs=False)
    }
    if unknown := set(names) - set(found):
        raise SystemExit(f"Unknown molecule {', '.join(sorted(unknown))}. Choose from: {', '.join(found)}.")
    return {name: found[name] for name in names or found}


def pyscf_molecule(molecule: Chem.Mol, **options: Any) -> gto.Mole:
    """6-31G* with six d functions, made without any of our code."""
    symbols = [atom.GetSymbol() for atom in molecule.GetAtoms()]
    atoms = list(zip(symbols, molecule.GetConformer().GetPositions(), strict=True))
    charge = Chem.GetFormalCharge(molecule)
    return gto.M(atom=atoms, basis="6-31g*", cart=True, charge=charge, verbose=0, **options)


def load(name: str) -> dict[str, Any]:
    """Saved results by molecule, or none."""
    path = DATA / f"{name}.json"
    if not path.exists():
        return {}
    saved = json.loads(path.read_text())
    if saved["format"] != _FORMAT:
        raise SystemExit(f"{path} is in another format. Delete it and run its benchmark again.")
    return saved["molecules"]


def save(name: str, molecule: str, results: Any) -> None:
    entries = load(name) | {molecule: results}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    # A run that is stopped here loses nothing.
    (part := DATA / f"{name}.part").write_text(f'{{"format": {_FORMAT}, "molecules": {{\n{lines}\n}}}}\n')
    part.replace(DATA / f"{name}.json")


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = heads, ["---", *["--:"] * (len(heads) - 1)], *rows
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
