"""Times our jobs beside the peers': python -m benchmarks.speed [MOLECULE...]

Run it on a quiet machine. The most important jobs come first. Each time is added to data/times.json as it
is measured, and a job that has one there is not run again, so a stopped run can be resumed.
`python -m benchmarks.tables` puts the times in docs/speed.md.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from rdkit import Chem
from rdkit.Chem import AllChem

from benchmarks.drugs import DATA, drugs, load, save
from benchmarks.jobs import OPTIONS, Bench

FILES = "drugs", "ligands", "others"
LARGE = ["testosterone", *drugs(files=["ligands"])]
SLOW = [
    ("methylacetamide", "resp2"),
    ("methylacetamide", "optimise-hf"),
    ("methylacetamide", "optimise-b3lyp"),
    ("paracetamol", "resp2"),
    ("paracetamol", "optimise-hf"),
]
METHOD_KINDS = [kind for kind in OPTIONS if kind.startswith("method-")]
_ENOUGH = 10.5
"""AM1-BCC can take many minutes, so it is stopped at this multiple of our time."""


def planned(full: bool) -> Iterator[tuple[str, str]]:
    """Molecules and kinds of job. Without `full`, they take about ten minutes on two cores."""
    small, peers, from_smiles = list(drugs()), ("pyscf", "psi4"), ("smiles", "am1bcc")
    yield from product(LARGE, ["geometry"])
    yield from product(("oseltamivir", "alprostadil", "fentanyl"), peers)
    yield from SLOW[:3]
    yield "atazanavir", "geometry"
    yield from product(small, from_smiles)
    yield from product(["ibuprofen"], METHOD_KINDS)
    if full:
        yield from product(LARGE, peers)
        yield from SLOW
        yield "atazanavir", "little-memory"
        yield from product(LARGE, from_smiles)


def _repeats(kind: str, molecule: Chem.Mol) -> int:
    """The short jobs, in which one run's noise would show in the ratios, get three."""
    return 3 if kind == "geometry" or (kind == "smiles" and molecule.GetNumAtoms() < 50) else 1


def record(name: str, kind: str, found: dict) -> None:
    saved = load("times").get(name, {})
    for kinds in saved.values():
        kinds.pop(kind, None)
    for quantity, value in found.items():
        if value is not None:
            saved.setdefault(quantity, {})[kind] = value
    save("times", name, saved)


def run(bench: Bench, jobs: list[tuple[str, str]], deadline: float) -> None:
    molecules, water = drugs(files=FILES), Chem.AddHs(Chem.MolFromSmiles("O"))
    AllChem.EmbedMolecule(water, randomSeed=1)
    # Numba compiles each kernel when it is first used, and a first run reads its libraries from disk.
    for kind in dict.fromkeys(kind for _, kind in jobs):
        bench.measure(kind, water, None)
    for done, (name, kind) in enumerate(jobs):
        ours = load("times").get(name, {}).get("seconds", {}).get("smiles")
        enough = _ENOUGH * ours if ours and kind == "am1bcc" else None
        try:
            runs = [
                bench.measure(kind, molecules[name], min(deadline - time.monotonic(), 86400), enough)
                for _ in range(_repeats(kind, molecules[name]))
            ]
        except subprocess.TimeoutExpired:
            print(f"The time is up, with {len(jobs) - done} jobs left. The same command carries on.")
            return
        except RuntimeError as error:
            print(f"{name}, {kind}: FAILED\n{error}", file=sys.stderr)
            continue
        found = sorted(runs, key=lambda one: one["seconds"])[len(runs) // 2]
        record(name, kind, found)
        print(f"{name}, {kind}: {found['seconds']:.1f} s, {found['memory']:.2f} GB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecules", nargs="*", help="only these")
    parser.add_argument(
        "--jobs", nargs="+", help="these kinds of job on those molecules, such as geometry psi4"
    )
    parser.add_argument("--full", action="store_true", help="fill every table, which takes about 25 minutes")
    parser.add_argument("--again", action="store_true", help="first forget all the saved times")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="stop after this long")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument(
        "--psi4", type=Path, help="a conda environment with Psi4; without it, Psi4 is left out"
    )
    parser.add_argument("--amber", type=Path, help="the same for AM1-BCC: OpenFF's toolkit and AmberTools")
    arguments = parser.parse_args()
    deadline, names = time.monotonic() + 60 * arguments.minutes, drugs(arguments.molecules, FILES)
    if arguments.again:
        (DATA / "times.json").unlink(missing_ok=True)
    peers = {"psi4": arguments.psi4, "am1bcc": arguments.amber}
    pythons = {name: folder.absolute() / "bin" / "python" for name, folder in peers.items() if folder}
    saved = load("times")
    jobs = [
        (name, kind)
        for name, kind in dict.fromkeys(
            product(names, arguments.jobs) if arguments.jobs else planned(arguments.full)
        )
        if name in names and kind not in saved.get(name, {}).get("seconds", {}) and peers.get(kind, True)
    ]
    run(Bench(pythons, arguments.threads), jobs, deadline)


if __name__ == "__main__":
    main()
