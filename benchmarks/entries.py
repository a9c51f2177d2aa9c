"""The work of `parametrize` besides the fits, against the size of the entry: python -m benchmarks.entries

The entry is copies of a peptide in which one residue in ten is new. It lacks hydrogens and a side chain.
Its fits come from the cache. The times are CPU seconds, AmberTools' included. The peer is OpenMM, reading
`prepared.pdb` and building its system.
"""

import os
import tempfile
import time
import warnings
from pathlib import Path

from openmm import app

from openff_chargefit import ChargeFitWarning, parametrize
from validation.entries.made import made_entry, pdb_text

PEPTIDE = "ALA LYS GLY SER AIB LEU ASP PHE THR VAL"
COPIES = (17, 68, 204)


def entry_of(copies: int) -> str:
    lines = pdb_text(made_entry(PEPTIDE.split())).splitlines()[:-1]
    lines = [line for line in lines if line[17:20] != "LYS" or line[13:15] not in ("CD", "CE", "NZ")]
    text = []
    for copy in range(copies):
        for line in lines:
            place = (float(line[30 + 8 * axis :][:8]) + 40 * (copy // 7**axis % 7) for axis in range(3))
            number = int(line[22:26]) + 10 * copy
            text.append(f"{line[:22]}{number:4}    {''.join(f'{x:8.3f}' for x in place)}{line[54:]}\n")
        text.append("TER\n")
    return "".join(text)


def cpu_time() -> float:
    return time.process_time() + sum(os.times()[2:4])


def with_openmm(folder: Path) -> float:
    start = cpu_time()
    force_field = app.ForceField("amber14-all.xml", "amber14/tip3p.xml", str(folder / "residues.xml"))
    force_field.createSystem(app.PDBFile(str(folder / "prepared.pdb")).topology)
    return cpu_time() - start


def main() -> None:
    warnings.simplefilter("ignore", ChargeFitWarning)
    print("| Atoms | Seconds | For each 1,000 atoms | ÷ OpenMM's time to load it |\n|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        for copies in (1, *COPIES):
            (entry := Path(name) / "entry.pdb").write_text(entry_of(copies))
            start, folder = cpu_time(), Path(name) / str(copies)
            parametrize(entry, folder, level="hf/sto-3g", optimize=None, cache=Path(name) / "cache")
            seconds = cpu_time() - start
            atoms = sum(line.startswith(("ATOM", "HETATM")) for line in (folder / "prepared.pdb").open())
            # The first run fills the cache and loads the libraries.
            if copies > 1:
                peer = f"{seconds / with_openmm(folder):.1f}"
                print(f"| {atoms:,} | {seconds:.1f} | {1000 * seconds / atoms:.2f} | {peer} |", flush=True)


if __name__ == "__main__":
    main()
