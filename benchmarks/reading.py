"""CPU time and memory of reading large files, beside a peer: python -m benchmarks.reading

Each job runs in a process of its own. Memory is the growth of its peak after the imports. A tenth of each
file is read too, to show that time is linear and memory flat. It needs 500 MB in a temporary folder.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem import AllChem

from openff_chargefit.formats.molecules import read_molecules
from openff_chargefit.formats.quantum import read_esp

POINTS = 10_000


def ibuprofen() -> Chem.Mol:
    molecule = Chem.AddHs(Chem.MolFromSmiles("CC(C)Cc1ccc(cc1)[C@H](C)C(=O)O"))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    return molecule


def write_log(path: Path, megabytes: int) -> None:
    """A log that is nothing but blocks of points, which is the most work a byte."""
    molecule, rule = ibuprofen(), " " + "-" * 65 + "\n"
    atoms = molecule.GetConformer().GetPositions()
    points = np.random.default_rng(0).uniform(-9, 9, (POINTS, 3))
    kinds = ["Atomic Center"] * len(atoms) + ["ESP Fit Center"] * POINTS
    block = "".join(
        f"{kind:>20}{index:5} is at{x:10.6f}{y:10.6f}{z:10.6f}\n"
        for index, (kind, (x, y, z)) in enumerate(zip(kinds, [*atoms, *points], strict=True), 1)
    )
    block += " Charges from ESP fit, RMS= 0.001 RRMS= 0.1:\n"
    block += "".join(
        f"{atom.GetIdx() + 1:6}  {atom.GetSymbol():2}   0.000000\n" for atom in molecule.GetAtoms()
    )
    block += f"{rule} Electrostatic Properties (Atomic Units)\n{rule}    Center     Electric\n{rule}"
    block += "".join(f"{index + 1:5} Fit      -0.012345\n" for index in range(len(atoms), len(kinds))) + rule
    with path.open("w") as file:
        file.write(" Entering Gaussian System\n Charge =  0 Multiplicity = 1\n")
        file.writelines([block] * round(megabytes * 1e6 / len(block)))
        file.write(" Normal termination of Gaussian 16\n")


def write_sdf(path: Path, records: int) -> None:
    with path.open("w") as file:
        file.writelines([Chem.MolToMolBlock(ibuprofen()) + "$$$$\n"] * records)


def our_log(path: Path) -> int:
    return len(read_esp(path)[0].values)


def bare_loop(path: Path) -> int:
    with path.open() as file:
        return sum("ESP Fit" in line for line in file)


def our_sdf(path: Path) -> int:
    return sum(record.molecule is not None for record in read_molecules(path))


def rdkit_sdf(path: Path) -> int:
    return sum(molecule is not None for molecule in Chem.ForwardSDMolSupplier(str(path), removeHs=False))


def measured(job: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    def peak() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)

    memory, start = peak(), time.process_time()
    return job(path), time.process_time() - start, peak() - memory


def measure(job: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """What the job counted, its CPU seconds, and its megabytes."""
    # A fork of a fresh server, because a spawned process inherits the peak of its parent.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(measured, job, path).result()


def main() -> None:
    print("| File | CPU time, s | Memory, MB | Peer | Time over the peer's |\n|---|--:|--:|---|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        for title, write, size, ours, peer_name, peer in [
            *(
                ("Gaussian log, {:,} MB", write_log, n, our_log, "a bare loop over its lines", bare_loop)
                for n in (50, 500)
            ),
            *(
                ("SDF, {:,} records", write_sdf, n, our_sdf, "RDKit's SDF reader", rdkit_sdf)
                for n in (10_000, 100_000)
            ),
        ]:
            write(path, size)
            count, seconds, memory = measure(ours, path)
            assert count == (POINTS if ours is our_log else size)
            ratio = seconds / measure(peer, path)[1]
            print(
                f"| {title.format(size)} | {seconds:.1f} | {memory:.0f} | {peer_name} | {ratio:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
