"""Libraries: the throughput of two workers, and the memory over 100,000 molecules.

python -m benchmarks.library throughput    # about two minutes, on two idle cores
python -m benchmarks.library memory [--dask]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from itertools import cycle, islice, product
from pathlib import Path

import psutil
from rdkit import Chem
from rdkit.Chem import AllChem

SKELETONS = ("C", "CC", "CCC", "CC(C)", "C=CC", "C1CC1", "COC", "FCC", "OCC", "N#CC")
GROUPS = ("O", "N", "F", "Cl", "S", "C#N", "C=O", "C(=O)O", "C(N)=O", "OC")
TINY = ("O", "N", "C=O", "CO")

# A fresh interpreter each time, so that both sides pay for their imports.
PROGRAM = """
import os, sys
jobs, cores = int(sys.argv[1]), sys.argv[2].split(",")
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, map(int, cores))
from openff_chargefit import ChargeResult, fit_many
results = fit_many(sys.argv[3:], jobs=jobs if jobs > 1 else None, cache=False)
assert all(isinstance(result, ChargeResult) for result in results)
"""


def seconds(jobs: int, smiles: list[str]) -> float:
    """One job runs without any worker process, which is the fastest way to use one core."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0, 1]
    command = [sys.executable, "-W", "ignore", "-c", PROGRAM, str(jobs), ",".join(map(str, cores[:jobs]))]
    start = time.perf_counter()
    environment = {**os.environ, "OMP_NUM_THREADS": str(jobs), "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([*command, *smiles], env=environment, check=True)
    return time.perf_counter() - start


def throughput(count: int, rounds: int) -> None:
    smiles = ["".join(parts) for parts in islice(cycle(product(SKELETONS, GROUPS)), count)]
    sizes = [Chem.AddHs(Chem.MolFromSmiles(text)).GetNumAtoms() for text in smiles]
    seconds(1, smiles[:1])  # Numba compiles once.
    times = [(seconds(1, smiles), seconds(2, smiles)) for _ in range(rounds)]
    ratios = [one / two for one, two in times]
    print(f"`resp` from SMILES on {count} molecules of {min(sizes)} to {max(sizes)} atoms, uncached.\n")
    print("| Round | One core, s | Two workers, s | Ratio |\n|---|---|---|---|")
    for number, ((one, two), ratio) in enumerate(zip(times, ratios, strict=True), 1):
        print(f"| {number} | {one:.1f} | {two:.1f} | {ratio:.2f} |")
    print(f"\nMedian ratio: {statistics.median(ratios):.2f}")


def write_library(path: Path, count: int) -> None:
    blocks = []
    for text in TINY:
        molecule = Chem.AddHs(Chem.MolFromSmiles(text))
        AllChem.EmbedMolecule(molecule, randomSeed=1)
        AllChem.MMFFOptimizeMolecule(molecule)
        blocks.append(Chem.MolToMolBlock(molecule))
    with path.open("w") as file:
        for index, block in zip(range(count), cycle(blocks)):
            file.write(f"molecule-{index}{block}> <row>\n{index}\n\n$$$$\n")


def megabytes(processes: list[psutil.Process]) -> float:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def memory(count: int, dask: bool) -> None:
    from openff_chargefit import fit_many
    from openff_chargefit.formats.writers import write_results

    marks, caller = {count // 100, *(count * n // 10 for n in range(1, 11))}, psutil.Process()

    def watched(results):
        for index, result in enumerate(results, 1):
            if index in marks:
                workers = megabytes(caller.children(recursive=True))
                print(
                    f"| {index:,} | {megabytes([caller]):.0f} | {workers:.0f} |",
                    flush=True,
                )
            yield result

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        write_library(folder / "in.sdf", count)
        where = {"jobs": 2}
        if dask:
            from distributed import Client, LocalCluster

            cluster = LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
            )
            where = {"executor": stack.enter_context(Client(stack.enter_context(cluster))).get_executor()}
        print(f"| Molecules | Caller{' and scheduler' * dask}, MB | Workers, MB |\n|---|---|---|")
        results = fit_many(folder / "in.sdf", "gdac", cache=False, **where)
        assert write_results(folder / "out.sdf", watched(results)) == count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=["throughput", "memory"], nargs="?", default="throughput")
    parser.add_argument("--molecules", type=int)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--dask", action="store_true", help="measure the memory on a local Dask cluster")
    arguments = parser.parse_args()
    if arguments.part == "throughput":
        throughput(arguments.molecules or 100, arguments.rounds)
    else:
        memory(arguments.molecules or 100_000, arguments.dask)


if __name__ == "__main__":
    main()
