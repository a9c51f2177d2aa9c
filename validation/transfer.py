"""How well the default charges hold across a series of ligands, and across releases of RDKit.

    python -m validation.transfer series resp|am1bcc|nagl
    python -m validation.transfer drugs

These add what is missing to data/transfer/, the second under the name of the installed RDKit. `page` reads
only those files. The peers need AmberTools and NAGL, which environment.yml has.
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
from validation.comparison import markdown

DATA = Path(__file__).parent / "data"
STORE = DATA / "transfer"
MODELS = {"resp": "`resp`", "am1bcc": "AM1-BCC", "nagl": "NAGL"}
NAGL = "openff-gnn-am1bcc-1.0.0.pt"
CHEAP = "hf/sto-3g"
HEAD = f"""## Separate fits agree

`validation/transfer.py` measures this section, and keeps every charge in `validation/data/transfer/`.

### Across a series

`validation/data/series.csv` has eight series of five ligands, which differ in one group on an aromatic ring.
Each ligand was charged on its own, with the defaults. For each pair in a series, we take the largest
difference, in e, on the core's far atoms. These lie three bonds or more from the ring atom that carries
the group, and are not conjugated with it. The last row counts the conjugated ones too.
AM1-BCC is OpenFF's, through AmberTools, and NAGL is `{NAGL}`.
The series were also used while the search was developed.
"""


def rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((DATA / f"{name}.csv").read_text().splitlines()))


def built(smiles: str) -> Chem.Mol:
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


def charges(model: str, smiles: str, **options: str) -> Array:
    if model == "resp":
        return fit_charges(built(smiles), **options).charges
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
    """The core's atoms and hydrogens that lie three bonds or more from the atom that is substituted."""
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
    """By series, the largest difference on the far atoms for each pair of ligands, if all are measured."""
    known, found = stored(f"series-{model}"), {}
    for name, group in groupby(rows("series"), lambda row: row["series"]):
        ligands = list(group)
        if any(row["smiles"] not in known for row in ligands):
            continue
        far = [
            np.array(known[row["smiles"]])[far_atoms(row["smiles"], row["core"], conjugated=conjugated)]
            for row in ligands
        ]
        found[name] = [float(np.abs(one - other).max()) for one, other in combinations(far, 2)]
    return found


def series_table() -> str:
    def line(title: str, names: list[str], found: list[dict[str, list[float]]]) -> list[str]:
        cells = [
            "{:.3f}, {:.3f}".format(*np.percentile([own[name] for name in names], [50, 100]))
            if set(names) <= set(own)
            else "not measured"
            for own in found
        ]
        return [title, *cells]

    far, wider = ([differences(model, conjugated=both) for model in MODELS] for both in (False, True))
    lines = [line(name.capitalize(), [name], far) for name in far[0]]
    lines += [line("**All**", list(far[0]), far), line("All, with the conjugated atoms", list(far[0]), wider)]
    return markdown(["Series (median, worst)", *MODELS.values()], lines)


def releases_text() -> str:
    oldest, *_, newest = sorted(path.stem for path in STORE.glob("drugs-rdkit-*.json"))
    old, new, drugs = stored(oldest), stored(newest), rows("drugs")
    largest = {
        row["name"]: np.abs(np.subtract(old[row["smiles"]], new[row["smiles"]])).max() for row in drugs
    }
    sizes, values = [built(row["smiles"]).GetNumAtoms() for row in drugs], np.array(list(largest.values()))
    heads = ["Drugs", "Within 0.001 e", "Within 0.01 e", "Worst, e"]
    counts = [len(values), (values <= 0.001).sum(), (values <= 0.01).sum()]
    worst = f"{values.max():.3f} ({max(largest, key=largest.__getitem__)})"
    return (
        f"Each drug in `validation/data/drugs.csv`, of {min(sizes)} to {max(sizes)} atoms, was fitted "
        f"under RDKit {oldest.split('-')[-1]} and\nunder {newest.split('-')[-1]}. "
        f"The search and GFN2-xTB were the default's. To save time, the level was `{CHEAP}`.\n"
        "The table is of the largest difference on any atom. None of the drugs is a macrocycle,\n"
        f"and they were also used while the search was developed.\n\n{markdown(heads, [[*counts, worst]])}"
    )


def page() -> str:
    return f"{HEAD}\n{series_table()}\n\n### Across releases of RDKit\n\n{releases_text()}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kind, model = (*sys.argv[1:], "resp")[:2]
    name = f"series-{model}" if kind == "series" else f"drugs-rdkit-{rdBase.rdkitVersion}"
    options = {"level": CHEAP} if kind == "drugs" else {}
    measure(name, [row["smiles"] for row in rows(kind)], partial(charges, model, **options))
