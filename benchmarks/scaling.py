"""How `resp` grows in time and memory: python -m benchmarks.scaling [MOLECULE...] [--budget GB] [--exact]

The last molecule is run again with too little memory for its integrals. `--exact` instead compares the
charges with those from exact integrals, which is slow.
"""

import argparse

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem

from benchmarks.drugs import print_table, pyscf_molecule
from benchmarks.exact import exact_density
from benchmarks.jobs import measure, warm_up
from openff_chargefit import fit_charges
from openff_chargefit.qm.engine.scf import run_scf
from openff_chargefit.qm.level import Job, parse_level
from openff_chargefit.qm.wavefunction import Wavefunction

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


def charge_error(name: str) -> float:
    molecule = embedded(name)
    mol = pyscf_molecule(molecule, max_memory=9500)
    job = Job(tuple(mol.atom_charges().tolist()), mol.atom_coords(), mol.charge, 1, parse_level("hf/6-31g*"))
    # Starting from our density saves cycles; exact integrals alone decide where they end.
    density = exact_density(name, mol, run_scf(job, 6e9).density_matrix)
    exact = fit_charges(molecule, esp=Wavefunction(mol, density))
    return np.abs(np.subtract(measure("geometry", molecule)["charges"], exact.charges)).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", default=list(SERIES), help=", ".join(SERIES))
    parser.add_argument("--budget", type=float, default=2.0, help="`max_memory` of the last run, GB")
    parser.add_argument("--exact", action="store_true", help="print each molecule's largest charge error")
    arguments = parser.parse_args()
    if arguments.exact:
        for name in arguments.molecules:
            print(f"{name}: {charge_error(name):.5f} e", flush=True)
        return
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
