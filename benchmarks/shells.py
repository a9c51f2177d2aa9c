"""Radicals and metals beside the peers: python -m benchmarks.shells [MOLECULE...] --psi4 PSI4_ENV

Run it on a quiet machine. With `--states` it finds our energies and the charges' errors instead, which needs
no quiet. Results are added to data/shells.json as they come, and what is there is not run again. Both ways
rewrite the tables of docs/open-shells.md.
"""

import argparse
import os
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem

from benchmarks.drugs import drugs, load, pyscf_molecule, save, table
from benchmarks.exact import exact_density
from benchmarks.jobs import ROOT, Bench
from openff_chargefit import fit_charges
from openff_chargefit.qm.engine.scf import run_scf
from openff_chargefit.qm.level import ScfJob, parse_level
from openff_chargefit.qm.wavefunction import Wavefunction

PAGE = ROOT / "docs" / "open-shells.md"
RADICALS = {
    "diphenylmethyl": "diphenylmethane",
    "tempo": "tempo-h",
    "carbamoyl-proxyl": "carbamoyl-proxyl-h",
    "di-tert-butylphenoxyl": "di-tert-butylphenol",
}
"""Each with its closed-shell analogue, which has one more hydrogen."""
METALS = "tetrachloroferrate", "tetrachloronickelate", "hexaaquamanganese", "heme", "zinc-core", "zinc-finger"
_OURS, _PEERS = "three-gb", ("pyscf", "psi4")
_REPEATS, _SHORT = 3, 8.0
"""A job of ours that takes fewer seconds is repeated."""
_IMPORTS = 5.0
"""More seconds than a peer takes to start."""


def record(name: str, **found: Any) -> None:
    save("shells", name, load("shells").get(name, {}) | found)


def time_jobs(bench: Bench, name: str, molecule: Chem.Mol, peers: list[str], patience: float) -> None:
    """A peer is stopped once it has taken `patience` times as long as we do."""
    if _OURS not in load("shells").get(name, {}):
        runs = [bench.measure(_OURS, molecule, None)]
        runs += [
            bench.measure(_OURS, molecule, None) for _ in range(1, _REPEATS) if runs[0]["seconds"] < _SHORT
        ]
        record(name, **{_OURS: sorted(runs, key=lambda one: one["seconds"])[len(runs) // 2]})
    saved = load("shells")[name]
    limit = patience * saved[_OURS]["seconds"]
    for peer in peers:
        if peer not in saved and name not in RADICALS.values():
            try:
                record(name, **{peer: bench.measure(peer, molecule, limit + _IMPORTS)})
            except subprocess.TimeoutExpired:
                record(name, **{peer: {"seconds": round(limit, 3), "stopped": True}})


def find_state(name: str, molecule: Chem.Mol) -> None:
    """Both densities are fitted alike: on a symmetric molecule, rounding decides which points are kept."""
    multiplicity = molecule.GetIntProp("multiplicity")
    mol = pyscf_molecule(molecule, spin=multiplicity - 1)
    if name in RADICALS.values():
        return

    def charges(density: Any) -> Any:
        return fit_charges(molecule, esp=Wavefunction(mol, density), multiplicity=multiplicity).charges

    numbers = tuple(mol.atom_charges().tolist())
    ours = run_scf(
        ScfJob(numbers, mol.atom_coords(), mol.charge, multiplicity, parse_level("hf/6-31g*")), 3e9
    )
    record(name, energy=ours.energy)
    if "exact" not in load("shells")[name]:
        record(name, exact=charges(exact_density(mol)).round(7).tolist())
    error = np.abs(charges(ours.density_matrix) - load("shells")[name]["exact"]).max()
    record(name, error=round(float(error), 6))


def tables() -> dict[str, str]:
    saved, molecules = load("shells"), drugs(files=["shells"])

    def of(name: str, kind: str) -> Any:
        return saved.get(name, {}).get(kind)

    def seconds(name: str, kind: str) -> str:
        found = of(name, kind)
        return f"{'over ' * ('stopped' in found)}{found['seconds']:.1f}" if found else "not run"

    def times(name: str) -> list[Any]:
        return [name, molecules[name].GetNumAtoms(), *(seconds(name, kind) for kind in (_OURS, *_PEERS))]

    def memory(name: str) -> str:
        return f"{of(name, _OURS)['memory']:.2f}" if of(name, _OURS) else "not run"

    def above(name: str, peer: str) -> str:
        theirs, ours = (of(name, peer) or {}).get("energy"), of(name, "energy")
        return f"{round(1000 * (theirs - ours), 1) + 0:.1f}" if theirs and ours else ""

    def error(name: str) -> str:
        return "" if of(name, "error") is None else f"{of(name, 'error'):.5f}"

    heads = ["Molecule", "Atoms", "`resp`, s", "Tuned PySCF, s", "Psi4, s"]
    return {
        "radicals": table(
            [*heads, "`resp` of the analogue, s"],
            [[*times(name), seconds(closed, _OURS)] for name, closed in RADICALS.items()],
        ),
        "metals": table(
            [*heads, "Multiplicity", "Our peak memory, GB"],
            [[*times(name), molecules[name].GetIntProp("multiplicity"), memory(name)] for name in METALS],
        ),
        "states": table(
            ["Molecule", "PySCF above us, mEh", "Psi4 above us, mEh", "Largest error of a charge, e"],
            [
                [name, *(above(name, peer) for peer in _PEERS), error(name)]
                for name in (*RADICALS, *METALS)
                if of(name, "energy")
            ],
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", help="only these")
    parser.add_argument("--states", action="store_true", help="energies and errors, in place of times")
    parser.add_argument("--peers", nargs="*", choices=_PEERS, default=_PEERS)
    parser.add_argument(
        "--psi4", type=Path, help="a conda environment with Psi4; without it, Psi4 is left out"
    )
    parser.add_argument("--patience", type=float, default=30, help="stop a peer at so many times our time")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    pythons = {"psi4": arguments.psi4.absolute() / "bin" / "python"} if arguments.psi4 else {}
    bench, peers = Bench(pythons, arguments.threads), [p for p in arguments.peers if p != "psi4" or pythons]
    if not arguments.states:
        # Numba compiles each kernel when it is first used.
        fit_charges("O", cache=False)
    for name, molecule in drugs(arguments.molecules, ["shells"]).items():
        if arguments.states:
            find_state(name, molecule)
        else:
            time_jobs(bench, name, molecule, peers, arguments.patience)
        print(name, {k: v for k, v in load("shells").get(name, {}).items() if k != "exact"}, flush=True)
    page = PAGE.read_text(encoding="utf-8")
    for name, rows in tables().items():
        page = re.sub(rf"(?<=<!-- {name} -->).*?(?=<!-- end -->)", f"\n\n{rows}\n\n", page, flags=re.DOTALL)
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
