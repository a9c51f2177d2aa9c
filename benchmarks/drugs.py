"""The benchmarks' molecules, their saved results, and Markdown tables."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from pyscf import gto
from rdkit import Chem

DATA = Path(__file__).parent / "data"
_FORMAT = 1


def drugs(names: Sequence[str] = ()) -> dict[str, Chem.Mol]:
    """All of them or those named, each at the lowest of eight MMFF94 minima."""
    found = {m.GetProp("_Name"): m for m in Chem.SDMolSupplier(str(DATA / "drugs.sdf"), removeHs=False)}
    if unknown := set(names) - set(found):
        raise SystemExit(f"Unknown molecule {', '.join(sorted(unknown))}. Choose from: {', '.join(found)}.")
    return {name: molecule for name, molecule in found.items() if not names or name in names}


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
    (DATA / f"{name}.json").write_text(f'{{"format": {_FORMAT}, "molecules": {{\n{lines}\n}}}}\n')


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (heads, ["---", *["--:"] * (len(heads) - 1)], *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
