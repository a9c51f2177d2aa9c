"""CPU time and memory of recharging a ligand in water, beside a peer: python -m benchmarks.topologies

The method is gdac, whose fit takes milliseconds, so this is the work besides the fit. Each job runs in a
process of its own. Memory is the growth of its peak after the imports. ParmEd loads the topology and saves
it again, up to 100,000 atoms. LAMMPS, if `lmp` is on PATH, does the same with its data file. A system is
built before the clock starts, and its peer is OpenMM's own copy.
"""

import copy
import multiprocessing
import os
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import openmm
import parmed
from openmm import app

from benchmarks.reading import measure, measured
from openff_chargefit import recharge, recharge_system

DATA = Path(__file__).parents[1] / "tests" / "data" / "topologies"
SIZES = (10_000, 100_000, 1_000_000)
MOST_FOR_PARMED = 100_000

_WATER = """[ atomtypes ]
OW 8 16 0 A 0.315 0.636
HW 1 1.008 0 A 0 0
{ligand}
[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 -0.834 16
2 HW 1 SOL HW1 1 0.417 1.008
3 HW 1 SOL HW2 1 0.417 1.008
[ settles ]
1 1 0.09572 0.15139
"""


def water_positions(waters: int) -> np.ndarray:
    """Å, on a lattice."""
    side = int(np.ceil(waters ** (1 / 3)))
    oxygens = 15 + 3.1 * np.indices((side,) * 3).reshape(3, -1).T[:waters]
    return (oxygens[:, None] + [[0, 0, 0], [0.957, 0, 0], [-0.24, 0.927, 0]]).reshape(-1, 3)


def write_gromacs(folder: Path, waters: int) -> None:
    ligand = _WATER.format(ligand=(DATA / "ligand_GMX.itp").read_text())
    top = (DATA / "ligand_GMX.top").read_text().replace('#include "ligand_GMX.itp"', ligand)
    (folder / "system.top").write_text(f"{top}\nSOL {waters}\n")
    rows = (DATA / "ligand_GMX.gro").read_text().splitlines()[2:12]
    for index, (x, y, z) in enumerate(water_positions(waters).tolist()):
        name = ("OW", "HW1", "HW2")[index % 3]
        rows.append(
            f"{(index // 3 + 2) % 100_000:5}SOL  {name:>5}{index % 100_000:5}"
            f"{x / 10:8.3f}{y / 10:8.3f}{z / 10:8.3f}"
        )
    (folder / "system.gro").write_text("\n".join(["ligand in water", str(len(rows)), *rows, "25 25 25", ""]))


def write_amber(folder: Path, waters: int) -> None:
    """The test system, with more copies of its one water at the end."""
    parm = parmed.load_file(str(DATA / "system.prmtop"), str(DATA / "system.inpcrd"))
    data, count = {flag: list(values) for flag, values in parm.parm_data.items()}, len(parm.atoms)
    data["CHARGE"] = [18.2223 * charge for charge in data["CHARGE"]]
    first = next(residue for residue in parm.residues if residue.name == "WAT").atoms[0].idx
    starts = count + 3 * np.arange(waters)
    for values in data.values():
        values += values[first : first + 3] * waters if len(values) == count else []
    bonds = np.reshape(data["BONDS_INC_HYDROGEN"], (-1, 3))
    own = bonds[(bonds[:, 0] // 3 >= first) & (bonds[:, 0] // 3 < first + 3)]
    data["BONDS_INC_HYDROGEN"] += (own + 3 * (starts - first)[:, None, None] * [1, 1, 0]).ravel().tolist()
    data["EXCLUDED_ATOMS_LIST"] += (starts[:, None] * [1, 1, 1, 0] + [2, 3, 3, 0]).ravel().tolist()
    data["RESIDUE_LABEL"] += ["WAT"] * waters
    data["RESIDUE_POINTER"] += (starts + 1).tolist()
    for pointer, more in {0: 3, 2: 3, 10: 4, 11: 1}.items():
        data["POINTERS"][pointer] += more * waters
    data["SOLVENT_POINTERS"][1] += waters
    data["ATOMS_PER_MOLECULE"] += [3] * waters
    with (folder / "system.prmtop").open("w") as file:
        file.write("%VERSION  VERSION_STAMP = V0001.000\n")
        for flag, values in data.items():
            form = parm.formats[flag]
            field = {int: f"%{form.itemlen}d", float: "%16.8E", str: f"%-{form.itemlen}s"}[form.type]
            file.write(f"%FLAG {flag}\n%FORMAT({form})\n{_columns(values, field, form.nitems)}")
    values = np.vstack([parm.coordinates, water_positions(waters)]).ravel().tolist()
    (folder / "system.inpcrd").write_text(f"water\n{len(values) // 3:6}\n{_columns(values, '%12.7f', 6)}")


def _bonds_of_water(first: int, waters: int) -> np.ndarray:
    return (first + 3 * np.arange(waters)[:, None] + [0, 1, 0, 2]).reshape(-1, 2)


def write_lammps(folder: Path, waters: int) -> None:
    """As after a run: the atoms in no order, and molecules split by the box."""
    ligand = parmed.load_file(str(DATA / "system.prmtop"), str(DATA / "system.inpcrd"))[":4"]
    count, side = len(ligand.atoms), 3.1 * np.ceil(waters ** (1 / 3))
    types = [{6: 1, 8: 2, 1: 3}[atom.element] for atom in ligand.atoms] + [2, 3, 3] * waters
    charges = [atom.charge for atom in ligand.atoms] + [-0.834, 0.417, 0.417] * waters
    images, positions = np.divmod(np.vstack([ligand.coordinates, water_positions(waters)]), side)
    ids = [1] * count + np.repeat(np.arange(waters) + 2, 3).tolist()
    atoms = np.column_stack([np.arange(len(ids)) + 1, ids, types, charges, positions, images])
    own = [(bond.atom1.idx + 1, bond.atom2.idx + 1) for bond in ligand.bonds]
    bonds = np.vstack([own, _bonds_of_water(count + 1, waters)])
    with (folder / "system.data").open("w") as file:
        file.write(f"ligand in water\n\n{len(atoms)} atoms\n{len(bonds)} bonds\n3 atom types\n1 bond types\n")
        file.writelines(f"0 {side} {x}lo {x}hi\n" for x in "xyz")
        file.write("\nMasses\n\n1 12.011\n2 15.999\n3 1.008\n\nAtoms # full\n\n")
        np.savetxt(
            file, np.random.default_rng(0).permutation(atoms), "%d %d %d %.6f %.15g %.15g %.15g %d %d %d"
        )
        file.write("\nBonds\n\n")
        np.savetxt(file, np.column_stack([np.arange(len(bonds)) + 1, bonds]), "%d 1 %d %d")


def write_namd(folder: Path, waters: int) -> None:
    """The test system, with more water at the end."""
    text, lines = (DATA / "psfgen.psf").read_text().replace("ETOH", "LIG "), []
    # ParmEd cannot save a lone pair without a bond, so an ion takes its place.
    text = re.sub(r"LP .* 0\.0000 ", "SOD      SOD      0.050000       22.9898 ", text)
    title, atoms, bonds, rest = re.split(r" +\d+ !N(?:ATOM|BOND|THETA).*\n", text)
    count, kinds = (
        len(atoms.strip().splitlines()),
        (("OH2", "OT", -0.834, 16), *((f"H{i}", "HT", 0.417, 1.008) for i in (1, 2))),
    )
    for index, (name, kind, charge, mass) in enumerate(kinds * waters):
        lines.append(
            f"{count + index + 1:10} BULK     {index // 3 + 1:<8} TIP3     {name:8} {kind:6} {charge:10.6f}"
            f"{mass:14.4f}           0\n"
        )
    ends = [*map(int, bonds.split()), *_bonds_of_water(count + 1, waters).ravel().tolist()]
    (folder / "system.psf").write_text(
        f"{title}{count + len(lines):10} !NATOM\n{atoms.rstrip()}\n{''.join(lines)}\n"
        f"{len(ends) // 2:10} !NBOND: bonds\n{_columns(ends, '%10d', 8)}\n"
        f"{len(rest.split('!')[0].split()) // 3:10} !NTHETA: angles\n{rest}"
    )
    positions = np.append(np.fromfile(DATA / "psfgen.coor", offset=4), water_positions(waters))
    (folder / "system.coor").write_bytes(np.int32(len(positions) // 3).tobytes() + positions.tobytes())


def _columns(values: list[Any], field: str, across: int) -> str:
    full, rest = divmod(len(values), across)
    return ((field * across + "\n") * full + (field * rest + "\n") * bool(rest or not full)) % tuple(values)


def ours(path: Path) -> int:
    suffix = {".top": ".gro", ".prmtop": ".inpcrd", ".psf": ".coor"}.get(path.suffix)
    coordinates, residue = (path.with_suffix(suffix), "LIG") if suffix else (None, "1")
    with warnings.catch_warnings(action="ignore"):
        return len(recharge(path, path.with_name("new"), "gdac", coordinates, residue))


def with_lammps(path: Path) -> float:
    """The CPU seconds that it takes to read the file and write it again."""
    script = f"units real\natom_style full\nread_data {path.name}\nwrite_data new.data nocoeff\n"
    before = sum(os.times()[2:4])
    command = ["lmp", "-log", "none"]
    subprocess.run(command, input=script, text=True, capture_output=True, check=True, cwd=path.parent)
    return sum(os.times()[2:4]) - before


def peer_seconds(path: Path, size: int) -> float | None:
    if path.suffix == ".data":
        return with_lammps(path) if shutil.which("lmp") else None
    return measure(with_parmed, path)[1] if size <= MOST_FOR_PARMED else None


def with_parmed(path: Path) -> int:
    with warnings.catch_warnings(action="ignore"):
        structure = parmed.load_file(str(path))
        structure.save(str(path.with_stem("new")), overwrite=True)
    return len(structure.atoms)


def solvated_system(waters: int) -> tuple[Any, Any, np.ndarray]:
    prmtop = app.AmberPrmtopFile(str(DATA / "system.prmtop"))
    system, topology = prmtop.createSystem(), prmtop.topology
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    chain = topology.addChain()
    for _ in range(waters):
        residue, atoms = topology.addResidue("HOH", chain), []
        for name, charge in ("O", -0.834), ("H1", 0.417), ("H2", 0.417):
            atoms.append(topology.addAtom(name, app.Element.getBySymbol(name[0]), residue))
            system.addParticle(16 if name == "O" else 1.008)
            force.addParticle(charge, 0.315, 0.636 * (name == "O"))
        for one, other in (0, 1), (0, 2), (1, 2):
            force.addException(atoms[one].index, atoms[other].index, 0, 1, 0)
            if not one:
                topology.addBond(atoms[one], atoms[other])
    solute = parmed.load_file(str(DATA / "system.inpcrd")).coordinates[0]
    return system, topology, np.vstack([solute, water_positions(waters)])


def measure_system(waters: int) -> tuple[float, float, float]:
    """Our seconds and megabytes, and the seconds of a bare copy."""
    system, topology, positions = solvated_system(waters)
    _, seconds, memory = measured(
        lambda _: recharge_system(system, topology, positions, "gdac", "LIG"), Path()
    )
    start = time.process_time()
    copy.deepcopy(system)
    return seconds, memory, time.process_time() - start


def main() -> None:
    print("| Topology | Atoms | CPU time, s | Memory, MB | Time over the peer's |\n|---|--:|--:|--:|--:|")
    for title, name, write in (
        ("GROMACS top and gro", "system.top", write_gromacs),
        ("Amber prmtop and inpcrd", "system.prmtop", write_amber),
        ("LAMMPS data file", "system.data", write_lammps),
        ("NAMD psf and coor", "system.psf", write_namd),
    ):
        for size in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), size // 3)
                _, seconds, memory = measure(ours, path := Path(folder) / name)
                ratio = f"{seconds / peer:.2f}" if (peer := peer_seconds(path, size)) else ""
            print(f"| {title} | {size:,} | {seconds:.2f} | {memory:.0f} | {ratio} |", flush=True)
    for size in SIZES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            seconds, memory, bare = pool.submit(measure_system, size // 3).result()
        print(
            f"| OpenMM System | {size:,} | {seconds:.2f} | {memory:.0f} | {seconds / bare:.0f} |", flush=True
        )


if __name__ == "__main__":
    main()
