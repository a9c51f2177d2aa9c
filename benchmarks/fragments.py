"""Large molecules in fragments: python -m benchmarks.fragments [chain] [scale] [protein]

Times are CPU seconds, so run it on one thread. Each figure comes from a process of its own.
"""

import logging
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdMolTransforms

from benchmarks.drugs import table
from openff_chargefit import ChargeFitWarning, assign_charges, create_interchange, fit_charges
from openff_chargefit.core import progress

FORCE_FIELDS = ["openff-2.2.1.offxml", "ff14sb_off_impropers_0.0.4.offxml"]
UNITS = {"poly(ethylene glycol)": ("OCC", 7), "poly(lactic acid)": ("O[C@@H](C)C(=O)", 9)}
_STEPS, _REPORTS = 250, 10


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def _chain(name: str, atoms: int, cache: str | bool, write: bool = False) -> list[float]:
    """Its atoms, the seconds of the fit and of writing four formats, and the peak memory in GB."""
    fit_charges("O", cache=False)  # Imports and compiling.
    unit, size = UNITS[name]
    result, seconds = _timed(
        fit_charges, f"C{unit * round((atoms - 9) / size)}OC", fragments=True, cache=cache
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=ChargeFitWarning),
    ):
        kinds = ("offxml", "json", "sdf", "mol2") if write else ()
        writing = [_timed(result.write, Path(folder, f"chain.{kind}"))[1] for kind in kinds]
    return [len(result.charges), seconds, *writing, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]


def chain() -> None:
    """From SMILES, without a cache. The median of runs that take turns."""
    runs = [
        [_alone(_chain, "poly(ethylene glycol)", atoms, False) for atoms in (150, 1500)] for _ in range(5)
    ]
    print([[round(run[1], 2) for run in both] for both in runs], file=sys.stderr)
    short, long = np.median(runs, axis=0)
    rows = [[f"{own[0]:,.0f}", f"{own[1]:.1f}", f"{own[1] / short[1]:.2f}"] for own in (short, long)]
    print(table(["Atoms", "Time, s", "Ratio"], rows))


def scale() -> None:
    """With the fragments in the cache, so that what remains is the work outside the SCFs."""
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in UNITS:
            _alone(_chain, name, 150, cache)
            for atoms in (1500, 7500, 15000):
                count, *seconds, memory = _alone(_chain, name, atoms, cache, True)
                rows.append([name, f"{count:,}", *(f"{own:.1f}" for own in seconds), f"{memory:.2f}"])
                print(rows[-1], file=sys.stderr)
    heads = ["Chain", "Atoms", "Fit, s", "OFFXML, s", "JSON, s", "SDF, s", "mol2, s", "Peak memory, GB"]
    print(table(heads, rows))


def fluorinated_lysozyme() -> Any:
    """The OpenFF Toolkit's T4 lysozyme, with 4-fluorophenylalanine for its first phenylalanine."""
    from openff.toolkit import Molecule
    from openff.toolkit.utils import get_data_file_path

    protein = Chem.RWMol(Chem.MolFromMolFile(get_data_file_path("proteins/T4-protein.sdf"), removeHs=False))
    hydrogen, carbon = protein.GetSubstructMatch(Chem.MolFromSmarts("[#1]c1[cH][cH]c([CH2])[cH][cH]1"))[:2]
    protein.GetAtomWithIdx(hydrogen).SetAtomicNum(9)
    rdMolTransforms.SetBondLength(protein.GetConformer(), carbon, hydrogen, 1.35)
    return Molecule.from_rdkit(protein, allow_undefined_stereo=True, hydrogens_are_explicit=True)


def protein() -> None:
    import openmm
    from openmm import unit

    molecule, steps = fluorinated_lysozyme(), []
    with progress.logging_to(lambda record: steps.append(record.getMessage()), logging.INFO):
        result, fitting = _timed(assign_charges, molecule, keep=FORCE_FIELDS, cache=False)
    fitted = {atom for use in result.provenance["fit"]["fragments"] for atom in use["atoms"]}
    print(
        f"{molecule.n_atoms:,} atoms, {len(fitted)} fitted, in {fitting:.0f} s. "
        f"Total {result.charges.sum():.9f} e."
    )
    for fragment in result.fragments:
        print(f"{fragment.name}: {len(fragment.charges)} atoms, {len(fragment.conformers)} conformers")
    print(f"Fits of fragments: {sum(step.startswith('the fit took') for step in steps)}", flush=True)

    topology = molecule.to_topology()
    topology.box_vectors = 100 * np.eye(3) * molecule.conformers[0].to("angstrom").units
    interchange, building = _timed(create_interchange, FORCE_FIELDS, topology, [molecule])
    print(f"create_interchange: {building:.0f} s", flush=True)
    system = interchange.to_openmm()
    for force in system.getForces():
        if isinstance(force, openmm.NonbondedForce):
            force.setNonbondedMethod(force.CutoffPeriodic)  # A reaction field stands in for the water.
    integrator = openmm.LangevinMiddleIntegrator(300, 5, 0.002)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("CPU"), {"Threads": "1"})
    context.setPositions(start := molecule.conformers[0].m_as("nanometer"))
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=200)
    freedom = 3 * system.getNumParticles() - system.getNumConstraints()
    for report in range(1, _REPORTS + 1):
        integrator.step(_STEPS)
        state = context.getState(getEnergy=True, getPositions=True)
        kelvin = 2 * state.getKineticEnergy() / (freedom * unit.MOLAR_GAS_CONSTANT_R) / unit.kelvin
        moved = 10 * (state.getPositions(asNumpy=True)._value - start)
        rmsd = np.sqrt(((moved - moved.mean(axis=0)) ** 2).sum(axis=1).mean())
        print(f"{report * _STEPS * 0.002:.1f} ps: {kelvin:.0f} K, {rmsd:.2f} Å from the start")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("chain", "scale", "protein"):
        {"chain": chain, "scale": scale, "protein": protein}[part]()
