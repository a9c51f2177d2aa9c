"""Times the whole command on ethanol beside two peers' whole processes: python -m benchmarks.command

Run it on a quiet machine, in the conda environment. The programs take turns, and each time is a median.
"""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from rdkit import Chem
from rdkit.Chem import AllChem

from benchmarks.jobs import Bench
from validation.comparison import markdown

SMILES, ROUNDS = "CCO", 5


def command(*flags: str) -> float:
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "openff_chargefit", "assign", SMILES, *flags]
    subprocess.run(arguments, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    molecule, bench = Chem.AddHs(Chem.MolFromSmiles(SMILES)), Bench({}, os.cpu_count() or 1)
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    with tempfile.TemporaryDirectory() as cache:
        jobs = {
            "`assign CCO`, with no cache": lambda: command("--no-cache"),
            "`assign CCO`, from the cache": lambda: command("--cache", cache),
            "A script for AM1-BCC, with OpenFF": lambda: bench.measure("am1bcc", molecule, None)["process"],
            "A script for PySCF's SCF alone": lambda: bench.measure("pyscf", molecule, None)["process"],
        }
        # The first round fills the caches.
        rounds = [[job() for job in jobs.values()] for _ in range(ROUNDS + 1)][1:]
    seconds = [median(column) for column in zip(*rounds, strict=True)]
    rows = ([name, f"{own:.2f}", f"{own / seconds[0]:.2f}"] for name, own in zip(jobs, seconds, strict=True))
    print(markdown(["Process", "Seconds", "Over the first"], rows))


if __name__ == "__main__":
    main()
