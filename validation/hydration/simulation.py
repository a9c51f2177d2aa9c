"""One solute in TIP3P water, with GROMACS."""

import subprocess
from pathlib import Path

import numpy as np

WATER_CHARGES = np.array([-0.834, 0.417, 0.417])
TEMPERATURE = 298.15
KILOJOULES = 4.184
"""In a kilocalorie."""
STEP = 0.004
"""ps."""

_WATER_TYPES = """OW OW 8 15.9994 0 A 0.315061 0.636386
HW HW 1 1.008 0 A 0 0

"""
_WATER = """[ moleculetype ]
SOL 2
[ atoms ]
1 OW 1 SOL OW 1 {} 15.9994
2 HW 1 SOL HW1 1 {} 1.008
3 HW 1 SOL HW2 1 {} 1.008
[ settles ]
1 1 0.09572 0.15139
[ exclusions ]
1 2 3
2 1 3
3 1 2

""".format(*WATER_CHARGES)
_FORCES = {
    "coulombtype": "pme",
    "rcoulomb": 0.9,
    "rvdw": 0.9,
    "dispcorr": "enerpres",
    "constraints": "h-bonds",
}
DYNAMICS = {
    **_FORCES,
    "dt": STEP,
    "mass-repartition-factor": 3,
    "tcoupl": "v-rescale",
    "tc-grps": "system",
    "tau-t": 0.5,
    "ref-t": TEMPERATURE,
    "pcoupl": "c-rescale",
    "tau-p": 2,
    "ref-p": 1,
    "compressibility": 4.5e-5,
    "gen-vel": "yes",
    "gen-temp": TEMPERATURE,
    "gen-seed": 1,
    "ld-seed": 1,
}


def gmx(folder: Path, *arguments: object) -> None:
    done = subprocess.run(
        ["gmx", "-nobackup", *map(str, arguments)], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])


def run(folder: Path, name: str, start: str, settings: dict[str, object]) -> None:
    """From `start`.gro and system.top to `name`.gro and the run's other files."""
    (folder / f"{name}.mdp").write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
    # With 4 fs steps grompp warns of stiff bonds between heavy atoms, such as a nitrile's.
    gmx(folder, "grompp", "-f", name, "-c", f"{start}.gro", "-p", "system", "-o", name, "-maxwarn", 2)
    gmx(folder, "mdrun", "-deffnm", name, "-nt", 1)


def solvate(folder: Path, topology: str, coordinates: str) -> None:
    """Writes system.top and relaxed.gro. The box is 2.3 nm wide, or 1.2 nm wider than the solute."""
    title, count, *rows = coordinates.splitlines()
    positions = np.array([row.split()[-3:] for row in rows[: int(count)]], dtype=float)
    edge = max(2.3, 1.2 + np.linalg.norm(positions[:, None] - positions, axis=-1).max())
    positions += edge / 2 - positions.mean(axis=0)
    atoms = [f"{row[:20]}{x:8.3f}{y:8.3f}{z:8.3f}" for row, (x, y, z) in zip(rows, positions, strict=False)]
    (folder / "solute.gro").write_text("\n".join([title, count, *atoms, f"{edge:.3f} " * 3, ""]))
    topology = topology.replace("[ moleculetype ]", _WATER_TYPES + "[ moleculetype ]", 1)
    (folder / "system.top").write_text(topology.replace("[ system ]", _WATER + "[ system ]").rstrip() + "\n")
    gmx(folder, "solvate", "-cp", "solute.gro", "-p", "system.top", "-o", "wet.gro")
    run(folder, "relaxed", "wet", {**_FORCES, "integrator": "steep", "nsteps": 200})
