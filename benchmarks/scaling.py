"""How `resp` grows in time and memory: python -m benchmarks.scaling [MOLECULE...] [--budget GB]

The last molecule is run again with too little memory for its integrals.
"""

import argparse

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem

from benchmarks.drugs import print_table, pyscf_molecule
from benchmarks.jobs import measure, warm_up

SERIES = {
    "paracetamol": "CC(=O)Nc1ccc(O)cc1",
    "lidocaine": "CCN(CC)CC(=O)Nc1c(C)cccc1C",
    "tamoxifen": "CC/C(=C(\\c1ccccc1)c1ccc(OCCN(C)C)cc1)c1ccccc1",
    "atorvastatin": "CC(C)c1c(C(=O)Nc2ccccc2)c(-c2ccccc2)c(-c2ccc(F)cc2)n1CC[C@@H](O)C[C@@H](O)CC(=O)O",
    "atazanavir": (
        "COC(=O)N[C@H](C(=O)N[C@@H](Cc1ccccc1)[C@@H](O)CN(Cc1ccc(cc1)-c1ccccn1)NC(=O)[C@@H](NC(=O)OC)"
        "C(C)(C)C)C(C)(C)C"
    ),
}


def embedded(name: str) -> Chem.Mol:
    molecule = Chem.AddHs(Chem.MolFromSmiles(SERIES[name]))
    AllChem.EmbedMolecule(molecule, randomSeed=7)
    AllChem.MMFFOptimizeMolecule(molecule, maxIters=2000)
    return molecule


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", default=list(SERIES), help=", ".join(SERIES))
    parser.add_argument("--budget", type=float, default=2.0, help="`max_memory` of the last run, GB")
    arguments = parser.parse_args()
    warm_up(embedded("paracetamol"))
    rows, runs = [], []
    last = arguments.molecules[-1]
    for name, budget in [*((name, None) for name in arguments.molecules), (last, arguments.budget)]:
        molecule = embedded(name)
        runs.append(measure("geometry", molecule, max_memory=budget))
        size = molecule.GetNumAtoms(), pyscf_molecule(molecule).nao
        rows.append(
            [name, *size, budget or "default", f"{runs[-1]['seconds']:.1f}", f"{runs[-1]['memory']:.2f}"]
        )
    print_table(
        ["Molecule", "Atoms", "Basis functions", "`max_memory`, GB", "Time, s", "Peak memory, GB"], rows
    )
    difference = np.abs(np.subtract(runs[-1]["charges"], runs[-2]["charges"])).max()
    print(f"The last two runs' charges differ by at most {difference:.0e} e.")


if __name__ == "__main__":
    main()
