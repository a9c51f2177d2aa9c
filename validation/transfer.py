"""How well the default charges hold across a series of ligands, and across releases of RDKit.

    python -m validation.transfer series resp|am1bcc|nagl
    python -m validation.transfer drugs

These add what is missing to data/transfer/, the second under the name of the installed RDKit. `page` reads only
those files. The peers need AmberTools and NAGL, which environment.yml has.
"""

import csv
import json
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import combinations, groupby
from pathlib import Path

import numpy as np
from rdkit import Chem, rdBase
from scipy.sparse.csgraph import connected_components

from openff_chargefit import fit_charges
from openff_chargefit.core.units import Array

DATA = Path(__file__).parent / "data"
STORE = DATA / "transfer"
MODELS = {"resp": "`resp`", "am1bcc": "AM1-BCC", "nagl": "NAGL"}
NAGL = "openff-gnn-am1bcc-1.0.0.pt"


def rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((DATA / f"{name}.csv").read_text().splitlines()))


def built(smiles: str) -> Chem.Mol:
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


def charges(model: str, smiles: str) -> Array:
    if model == "resp":
        return fit_charges(built(smiles)).charges
    from openff.toolkit import Molecule

    molecule = Molecule.from_rdkit(built(smiles), hydrogens_are_explicit=True)
    molecule.assign_partial_charges(NAGL if model == "nagl" else model)
    return molecule.partial_charges.m


def stored(name: str) -> dict[str, list[float]]:
    path = STORE / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def measure(name: str, molecules: Iterable[str], compute: Callable[[str], Array]) -> None:
    found = stored(name)
    STORE.mkdir(exist_ok=True)
    for smiles in (smiles for smiles in molecules if smiles not in found):
        found[smiles] = np.round(compute(smiles), 4).tolist()
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
        (STORE / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def far_atoms(smiles: str, core: str, *, conjugated: bool) -> list[int]:
    """The core's atoms, with their hydrogens, that lie three bonds or more from the one that is substituted."""
    molecule = built(smiles)
    match = molecule.GetSubstructMatch(Chem.MolFromSmarts(core))
    around = {atom: molecule.GetAtomWithIdx(atom).GetNeighbors() for atom in match}
    [site] = [a for a in match if any(b.GetAtomicNum() > 1 and b.GetIdx() not in match for b in around[a])]
    linked = np.zeros((molecule.GetNumAtoms(),) * 2)
    for bond in molecule.GetBonds():
        linked[bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()] = bond.GetIsConjugated()
    systems, paths = connected_components(linked, directed=False)[1], Chem.GetDistanceMatrix(molecule)[site]
    return [
        atom
        for heavy in match
        if conjugated or systems[heavy] != systems[site]
        for atom in (heavy, *(other.GetIdx() for other in around[heavy] if other.GetAtomicNum() == 1))
        if paths[atom] >= 3
    ]


def differences(model: str, *, conjugated: bool = False) -> dict[str, list[float]]:
    """By series, the largest difference on the far atoms for each pair of ligands."""
    known, found = stored(f"series-{model}"), {}
    for name, ligands in groupby(rows("series"), lambda row: row["series"]):
        far = [
            np.array(known[row["smiles"]])[far_atoms(row["smiles"], row["core"], conjugated=conjugated)]
            for row in ligands
        ]
        found[name] = [float(np.abs(one - other).max()) for one, other in combinations(far, 2)]
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kind, model = (*sys.argv[1:], "resp")[:2]
    name = f"series-{model}" if kind == "series" else f"drugs-rdkit-{rdBase.rdkitVersion}"
    measure(name, [row["smiles"] for row in rows(kind)], partial(charges, model))
