"""`resp` beside PySCF's SCF and AM1-BCC: python -m benchmarks.speed [MOLECULE...] [--rounds N] [--methods]

Run it on a quiet machine. The times are kept in data/times.json, for `benchmarks.accuracy`.
"""

import argparse
import sys
from collections.abc import Sequence

import numpy as np
from rdkit import Chem

from benchmarks.drugs import drugs, load, print_table, save
from benchmarks.jobs import measure, warm_up
from openff_chargefit.methods import METHODS

_KINDS = {
    "geometry": "`resp`, given geometry",
    "stock": "Stock PySCF",
    "tuned": "Tuned PySCF",
    "smiles": "`resp` from SMILES",
    "am1bcc": "AM1-BCC",
}
_RATIOS = {
    "Stock PySCF's SCF ÷ `resp` at a given geometry": ("stock", "geometry"),
    "Tuned PySCF's SCF ÷ `resp` at a given geometry": ("tuned", "geometry"),
    "`resp` from SMILES ÷ AM1-BCC": ("smiles", "am1bcc"),
}
# A hiccup of the machine weighs most on the shortest job, so that runs three times, between the others.
_ROUND = ("geometry", "stock", "geometry", "tuned", "geometry", "smiles", "am1bcc")
_CLOCKS = ("seconds", "process")


def compare_with_peers(molecules: dict[str, Chem.Mol], rounds: int) -> None:
    exact, rows, medians = load("exact"), [], []
    for name, molecule in molecules.items():
        runs: dict[str, list[dict]] = {kind: [] for kind in _KINDS}
        for kind in _ROUND * rounds:
            runs[kind].append(measure(kind, molecule))
        times = {
            clock: {kind: round(float(np.median([run[clock] for run in runs[kind]])), 3) for kind in _KINDS}
            for clock in _CLOCKS
        }
        error = max(np.abs(np.subtract(run["charges"], exact[name])).max() for run in runs["geometry"])
        save("times", name, times)
        medians.append(times)
        seconds = [f"{value:.1f}" for value in times["seconds"].values()]
        rows.append([name, molecule.GetNumAtoms(), *seconds, f"{error:.5f}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    heads = [f"{title}, s" for title in _KINDS.values()]
    print_table(["Molecule", "Atoms", *heads, "Largest charge error, e"], rows)
    print_table(
        ["Ratio of times: median (least to most)", "The job", "The whole process, with imports"],
        [
            [title, *(_spread([t[clock][over] / t[clock][under] for t in medians]) for clock in _CLOCKS)]
            for title, (over, under) in _RATIOS.items()
        ],
    )


def compare_methods(molecule: Chem.Mol, rounds: int) -> None:
    """`resp2` is left out: it runs two SCFs at another level."""
    jobs = {name: {"method": name} for name in METHODS if name != "resp2"}
    jobs["chelp-bow"]["force_field"] = "openff-2.2.1.offxml"
    stock, ours = [], []
    for _ in range(rounds):
        stock.append(measure("stock", molecule)["seconds"])
        runs = [measure("geometry", molecule, **options) for options in jobs.values()]
        ours.append([run["seconds"] for run in runs])
    names = [
        f"`{name}`" + ", until it refuses" * bool(run["refusal"])
        for name, run in zip(jobs, runs, strict=True)
    ]
    peer = np.median(stock)
    times = zip([*names, "Stock PySCF's SCF"], [*np.median(ours, 0), peer], strict=True)
    rows = [[name, f"{seconds:.2f}", f"{seconds / peer:.3f}"] for name, seconds in times]
    print_table([f"Job on {molecule.GetProp('_Name')}", "Time, s", "Share of stock PySCF's SCF"], rows)


def _spread(ratios: Sequence[float]) -> str:
    return f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", help="by default all, or ibuprofen with --methods")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--methods", action="store_true", help="time each method instead")
    arguments = parser.parse_args()
    molecules = drugs(arguments.molecules or (["ibuprofen"] if arguments.methods else []))
    warm_up(drugs()["paracetamol"])
    if arguments.methods:
        for molecule in molecules.values():
            compare_methods(molecule, arguments.rounds)
    else:
        compare_with_peers(molecules, arguments.rounds)


if __name__ == "__main__":
    main()
