"""Compute the reference data: python -m training.reference

The level is the paper's, B3LYP/6-31G** with Cartesian functions, on GFN2-xTB geometries. A run skips the
structures that are already in the file. With --check, it compares some of them with the default SCF.
"""

import csv
import json
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from pyscf.dft.numint import NumInt
from rdkit import Chem, rdBase
from scipy.spatial.distance import cdist

from openff_chargefit.chemistry.conformers import is_zwitterion, ranked_conformers
from openff_chargefit.chemistry.elements import period, symbol
from openff_chargefit.chemistry.stiffness import stiffness
from openff_chargefit.core.units import BOHR, DEBYE, Array
from openff_chargefit.errors import ChargeFitError, ConvergenceError
from openff_chargefit.qm.engine import scf
from openff_chargefit.qm.engine.fields import FastFields
from openff_chargefit.qm.level import Job, parse_level
from openff_chargefit.qm.wavefunction import Wavefunction
from openff_chargefit.qm.xtb import optimise_xtb, xtb_surface
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman
from training.molecules import MOLECULES, lot

REFERENCE = MOLECULES.with_name("reference.jsonl")
SHAKE = 0.03
"""Å: the standard deviation of each coordinate of a distorted geometry."""
_FORCE = 1.5e-3
"""Hartree/bohr: the largest that a geometry may keep, which leaves bonds within about 0.004 Å."""
_MEMORY, _GRADIENT = 1e9, 8e-3
_GRIDS = ((8, 14), (15, 26), (20, 26), (25, 26)), ((18, 50), (25, 86), (32, 86), (40, 110))
"""Radial and angular points by period, for the early cycles and for the result."""
LEVEL = parse_level("b3lyp/6-31g**")


def geometry(molecule: Chem.Mol) -> Array:
    """A minimum in Å. A zwitterion's is found in implicit water, where it keeps its protons in place."""
    numbers = [atom.GetAtomicNum() for atom in molecule.GetAtoms()]
    start = ranked_conformers(molecule, 1)[1][0] / BOHR
    surface = xtb_surface(numbers, start, Chem.GetFormalCharge(molecule), 1, water=is_zwitterion(molecule))
    xyz = optimise_xtb(surface, start, stiffness(molecule, start), _FORCE) * BOHR
    radii = np.array([Chem.GetPeriodicTable().GetRcovalent(number) for number in numbers])
    bonded = cdist(xyz, xyz) < 1.25 * np.add.outer(radii, radii)
    if (bonded != Chem.GetAdjacencyMatrix(molecule) + np.eye(len(xyz))).any():
        raise ConvergenceError("A bond was made or broken.")
    return xyz


def job_for(molecule: Chem.Mol, xyz: Array) -> Job:
    numbers = tuple(atom.GetAtomicNum() for atom in molecule.GetAtoms())
    return Job(numbers, xyz / BOHR, Chem.GetFormalCharge(molecule), 1, LEVEL)


class _KeptValues(NumInt):
    """For one small grid, on which the basis functions' values can stay from cycle to cycle."""

    def __init__(self) -> None:
        self._kept: dict[bytes, Array] = {}

    def eval_ao(self, mol: Any, points: Array, *arguments: Any, **options: Any) -> Array:
        if (key := points.tobytes()) not in self._kept:
            self._kept[key] = NumInt.eval_ao(mol, points, *arguments, **options).astype(np.float32)
        return self._kept[key]


def quick_scf(job: Job) -> Wavefunction:
    """Coarser grids and an earlier stop than the default's, for a fraction of its time."""
    mol = job.molecule()
    with closing(FastFields(mol, job.level, _MEMORY, solvent=False)) as fields:
        for functional, sizes in zip(fields._functionals[1:], _GRIDS, strict=True):
            functional.grids.atom_grid = {symbol(z): sizes[min(period(z), 4) - 1] for z in job.numbers}
            functional._numint = _KeptValues()
        field = fields.solve(None, _GRADIENT, 50)
    if not field.converged:
        raise ConvergenceError("The SCF did not converge.")
    return Wavefunction(mol, np.asarray(field.make_rdm1()))


def dipole_of(wavefunction: Wavefunction) -> Array:
    """In debye, about the origin."""
    mol = wavefunction.mol
    electrons = np.einsum("xij,ij->x", mol.intor_symmetric("int1e_r"), wavefunction.density_matrix)
    return (mol.atom_charges() @ mol.atom_coords() - electrons) * DEBYE


def observed(wavefunction: Wavefunction) -> dict[str, Any]:
    """The potential on Merz-Kollman points is kept as the charges that fit it best, and what they miss.

    The mean square error of any other charges follows from those, and from the points.
    """
    xyz = wavefunction.coordinates
    points = MerzKollman().samples(Scene(wavefunction.numbers, xyz)).points
    potential, design = wavefunction.potential(points), 1 / cdist(points, xyz)
    # The last charge is what the others leave of the total.
    rest = potential - wavefunction.charge * design[:, -1]
    free = np.linalg.lstsq(design[:, :-1] - design[:, -1:], rest)[0]
    charges = np.append(free, wavefunction.charge - free.sum())
    return {
        "dipole": dipole_of(wavefunction).round(4).tolist(),
        "mulliken": wavefunction.mulliken_charges().round(4).tolist(),
        "esp_charges": charges.round(5).tolist(),
        "esp_rms": round(float(np.mean(potential**2)) ** 0.5, 6),
        "esp_rms_error": round(float(np.mean((design @ charges - potential) ** 2)) ** 0.5, 6),
    }


def computed(smiles: str, distorted: bool) -> dict[str, Any]:
    """Atoms are in the order of `Chem.AddHs(Chem.MolFromSmiles(smiles))`."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    try:
        xyz = geometry(molecule)
        if distorted:
            xyz += np.random.default_rng(lot(smiles, 2**32)).normal(scale=SHAKE, size=xyz.shape)
        numbers = [atom.GetAtomicNum() for atom in molecule.GetAtoms()]
        xyz = (xyz - np.average(xyz, axis=0, weights=numbers)).round(4)
        return {"xyz": xyz.tolist(), **observed(quick_scf(job_for(molecule, xyz)))}
    except ChargeFitError as error:
        return {"failed": str(error)}


def records(path: Path = REFERENCE) -> list[dict[str, Any]]:
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    return [json.loads(line) for line in lines]


def main() -> None:
    done = {(record["smiles"], record["distorted"]) for record in records()}
    with MOLECULES.open(encoding="utf-8") as file:
        wanted = [(row["smiles"], row["distorted"] == "1") for row in csv.DictReader(file)]
    for smiles, distorted in wanted:
        if (smiles, distorted) not in done:
            record = {"version": 1, "smiles": smiles, "distorted": distorted, **computed(smiles, distorted)}
            with REFERENCE.open("a", encoding="utf-8") as file:
                print(json.dumps(record, separators=(",", ":")), file=file)


def check(count: int = 12) -> None:
    for record in [record for record in records() if "xyz" in record][:count]:
        job = job_for(Chem.AddHs(Chem.MolFromSmiles(record["smiles"])), np.array(record["xyz"]))
        difference = np.linalg.norm(dipole_of(scf.run_scf(job, _MEMORY)) - record["dipole"])
        print(f"{difference:.4f} D  {record['smiles']}", flush=True)


if __name__ == "__main__":
    with rdBase.BlockLogs():
        check() if "--check" in sys.argv else main()
