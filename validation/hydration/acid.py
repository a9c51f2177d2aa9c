"""The free energy of acetic acid's anti form over its syn form in water, from the mean torque."""

import tempfile
from pathlib import Path

import numpy as np
from rdkit import Chem

from validation.hydration.freesolv import Entry
from validation.hydration.molecules import molecule_of, positions_of, recharged
from validation.hydration.simulation import DYNAMICS, KILOJOULES, STEP, run, solvate

ANGLES = np.arange(30, 180, 30)
"""Degrees. At 0 and 180 the torque is zero by symmetry."""
SETTLING, SAMPLING, BLOCKS = 8, 60, 6
"""ps, ps, and the parts of a run whose scatter gives the uncertainty."""


def with_sage(entry: Entry) -> str:
    """The entry's topology in Sage 2.2.1."""
    from openff.toolkit import ForceField, Molecule, Quantity

    molecule = Molecule.from_rdkit(molecule_of(entry), hydrogens_are_explicit=True)
    molecule.name, molecule.partial_charges = "MOL", Quantity(np.zeros(molecule.n_atoms), "elementary_charge")
    system = ForceField("openff_unconstrained-2.2.1.offxml").create_interchange(
        molecule.to_topology(), charge_from_molecules=[molecule]
    )
    system.positions, system.box = Quantity(positions_of(entry), "angstrom"), np.eye(3) * 3
    with tempfile.TemporaryDirectory() as folder:
        system.to_top(path := Path(folder, "sage.top"))
        return path.read_text()


def anti_over_syn(entry: Entry, topology: str, charges: np.ndarray) -> tuple[float, float]:
    """kcal/mol, and its standard error."""
    atoms = molecule_of(entry).GetSubstructMatch(Chem.MolFromSmarts("O=CO[#1]"))
    torsion = " ".join(str(atom + 1) for atom in atoms)
    torques, start = [], "relaxed"
    with tempfile.TemporaryDirectory() as name:
        solvate(folder := Path(name), recharged(topology, charges), entry.coordinates)
        plain = (folder / "system.top").read_text()
        for angle in ANGLES[::-1]:
            held = f"[ dihedral_restraints ]\n{torsion} 1 {angle} 0 {_SPRING}\n\n[ moleculetype ]\nSOL"
            (folder / "system.top").write_text(plain.replace("[ moleculetype ]\nSOL", held))
            steps = {"nsteps": round((SETTLING + SAMPLING) / STEP), "nstxout-compressed": 5}
            run(folder, f"at{angle}", start, {**DYNAMICS, **steps, **_SOLUTE_ONLY})
            start = f"at{angle}"
            stretch = np.radians(angle) - _torsions(folder / f"{start}.xtc", atoms)
            torques.insert(0, [block.mean() * _SPRING for block in np.array_split(stretch, BLOCKS)])
    # The torque is a sine series, which these angles determine up to its fifth term.
    orders = np.arange(1, len(ANGLES) + 1)
    series = np.linalg.solve(np.sin(np.outer(np.radians(ANGLES), orders)), torques)
    integrals = (2 * (orders % 2) / orders) @ series / KILOJOULES
    return float(integrals.mean()), float(integrals.std(ddof=1) / np.sqrt(BLOCKS))


_SPRING = 300.0
"""kJ/mol/radian²."""
_SOLUTE_ONLY = {"compressed-x-grps": "non-Water", "compressed-x-precision": 10000}


def _torsions(path: Path, atoms: tuple[int, ...]) -> np.ndarray:
    from mdtraj.formats import XTCTrajectoryFile

    with XTCTrajectoryFile(str(path)) as file:
        frames, times, _, boxes = file.read()
    kept = times > SETTLING
    bonds, edges = np.diff(frames[kept][:, atoms], axis=1), boxes[kept, :1, :1]
    a, b, c = np.swapaxes(bonds - edges * np.round(bonds / edges), 0, 1)
    first, second = np.cross(a, b), np.cross(b, c)
    angles = np.arctan2(np.linalg.norm(b, axis=1) * (a * second).sum(axis=1), (first * second).sum(axis=1))
    return (angles + np.pi / 2) % (2 * np.pi) - np.pi / 2
