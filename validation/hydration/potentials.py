"""The mean and the covariance of water's potential at a solute's atoms.

    python -m validation.hydration.potentials FREESOLV_FOLDER

It needs GROMACS and MDTraj, and simulates only the molecules that the stored file lacks.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import erfc

from validation.hydration.freesolv import Entry, read_freesolv, sample
from validation.hydration.simulation import DYNAMICS, STEP, WATER_CHARGES, run, solvate

STORED = Path(__file__).parents[1] / "data" / "hydration" / "potentials.npz"
SETTLING, SAMPLING, INTERVAL = 10, 60, 0.1
"""ps."""
COULOMB = 33.20637
"""kcal/mol nm/e²."""


def ewald_potential(points: np.ndarray, sources: np.ndarray, charges: np.ndarray, edge: float) -> np.ndarray:
    """kcal/mol/e, of neutral periodic charges in a cube. Lengths are in nm."""
    alpha, orders = 6 / edge, np.arange(-6, 7)
    apart = points[:, None] - sources
    distances = np.linalg.norm(apart - edge * np.round(apart / edge), axis=-1)
    near = (erfc(alpha * distances) / distances) @ charges

    k = 2 * np.pi * orders / edge
    squares = k[:, None, None] ** 2 + k[:, None] ** 2 + k**2
    squares[6, 6, 6] = np.inf
    in_plane, along = _phases(-sources, k)
    structure = in_plane.T @ (charges[:, None] * along)
    waves = (
        4 * np.pi / edge**3 * (np.exp(-squares / (4 * alpha**2)) / squares).reshape(-1, len(k)) * structure
    )
    in_plane, along = _phases(points, k)
    far = (in_plane @ waves * along).sum(axis=1)
    return COULOMB * (near + far.real)


def _phases(points: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors of exp(ik·r): (points, k²) for x and y, and (points, k) for z."""
    x, y, z = np.exp(1j * points.T[:, :, None] * k)
    return (x[:, :, None] * y[:, None]).reshape(len(points), -1), z


def moments(topology: str, coordinates: str) -> np.ndarray:
    """(atoms + 1, atoms): the mean in kcal/mol/e, then the covariance."""
    from mdtraj.formats import XTCTrajectoryFile

    atoms = int(coordinates.splitlines()[1])
    with tempfile.TemporaryDirectory() as name:
        solvate(folder := Path(name), topology, coordinates)
        steps = {"nsteps": round((SETTLING + SAMPLING) / STEP), "nstxout-compressed": round(INTERVAL / STEP)}
        run(folder, "water", "relaxed", {**DYNAMICS, **steps, "compressed-x-precision": 10000})
        with XTCTrajectoryFile(str(folder / "water.xtc")) as file:
            frames, times, _, boxes = file.read()
    charges = np.tile(WATER_CHARGES, (frames.shape[1] - atoms) // 3)
    potentials = np.array(
        [
            ewald_potential(frame[:atoms], frame[atoms:], charges, float(box[0, 0]))
            for frame, box in zip(
                frames[times > SETTLING].astype(float), boxes[times > SETTLING], strict=True
            )
        ]
    )
    return np.vstack([potentials.mean(axis=0), np.cov(potentials.T)])


def simulate(entries: list[Entry]) -> None:
    stored = dict(np.load(STORED)) if STORED.exists() else {}
    for entry in entries:
        if entry.key not in stored:
            print(entry.key, entry.name, file=sys.stderr)
            stored[entry.key] = moments(entry.topology, entry.coordinates).astype(np.float32)
            np.savez_compressed(STORED, **stored)


if __name__ == "__main__":
    simulate(sample(read_freesolv(Path(sys.argv[1]))))
