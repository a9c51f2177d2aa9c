"""What tleap, OpenMM, OpenFF and GROMACS make of a folder that `parametrize` wrote."""

import re
import subprocess
from pathlib import Path

import numpy as np
import openmm
from openmm import app, unit

SMIRNOFF = ("openff-2.2.1.offxml", "ff14sb_off_impropers_0.0.4.offxml")
_MDP = "integrator = steep\nnsteps = 0\ncoulombtype = PME\nrcoulomb = 0.9\nrvdw = 0.9\n"


def run(command: str, folder: Path) -> str:
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{command} failed: {done.stdout[-1000:]}{done.stderr[-1500:]}")
    return done.stdout


def leap(folder: Path, script: str = "leap.in") -> None:
    if "Errors = 0" not in (said := run(f"tleap -f {script}", folder)):
        raise RuntimeError(said[-1000:])


def energy(system: openmm.System, positions: unit.Quantity) -> float:
    """kJ/mol."""
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference")
    )
    context.setPositions(positions)
    return context.getState(getEnergy=True).getPotentialEnergy()._value


def energies(folder: Path) -> tuple[float, float]:
    """Of tleap's topology and of OpenMM's own system, each on its own coordinates, in vacuum."""
    leap(folder)
    pdb = app.PDBFile(str(folder / "prepared.pdb"))
    force_field = app.ForceField("amber14-all.xml", "amber14/tip3p.xml", str(folder / "residues.xml"))
    amber = app.AmberPrmtopFile(str(folder / "system.prmtop")).createSystem(rigidWater=False)
    return (
        energy(amber, app.AmberInpcrdFile(str(folder / "system.inpcrd")).positions),
        energy(force_field.createSystem(pdb.topology, rigidWater=False), pdb.positions),
    )


def solvate(folder: Path, margin: float = 10) -> None:
    """Writes solvated.prmtop and solvated.inpcrd, by the lines that leap.in has as comments."""
    script = re.sub("^# (solvate|addIons)", r"\1", (folder / "leap.in").read_text(), flags=re.M)
    (folder / "solvated.in").write_text(
        script.replace("system.", "solvated.").replace("BOX 10", f"BOX {margin}")
    )
    leap(folder, "solvated.in")


def dynamics(folder: Path, steps: int) -> tuple[float, float]:
    """The solvated system's temperature (K) after steps of 2 fs, and how far a bond is then stretched (Å)."""
    prmtop = app.AmberPrmtopFile(str(folder / "solvated.prmtop"))
    system = prmtop.createSystem(app.PME, 0.8 * unit.nanometer, app.HBonds)
    integrator = openmm.LangevinMiddleIntegrator(300, 10, 0.002)
    integrator.setRandomNumberSeed(1)
    context = openmm.Context(system, integrator)
    context.setPositions(app.AmberInpcrdFile(str(folder / "solvated.inpcrd")).positions)
    openmm.LocalEnergyMinimizer.minimize(context, maxIterations=50)
    context.setVelocitiesToTemperature(300, 1)
    integrator.step(steps)
    state = context.getState(getEnergy=True, getPositions=True)
    freedoms = 3 * system.getNumParticles() - system.getNumConstraints() - 3
    temperature = 2 * state.getKineticEnergy() / (freedoms * unit.MOLAR_GAS_CONSTANT_R) / unit.kelvin
    places = state.getPositions(asNumpy=True)._value
    (bonds,) = (force for force in system.getForces() if isinstance(force, openmm.HarmonicBondForce))
    rows = map(bonds.getBondParameters, range(bonds.getNumBonds()))
    return temperature, 10 * max(abs(np.linalg.norm(places[a] - places[b]) - r._value) for a, b, r, _ in rows)


def grompp(folder: Path) -> None:
    """ParmEd converts the solvated system. No warning is allowed."""
    import parmed

    structure = parmed.load_file(str(folder / "solvated.prmtop"), str(folder / "solvated.inpcrd"))
    for ending in ("top", "gro"):
        structure.save(str(folder / f"solvated.{ending}"), overwrite=True)
    (folder / "run.mdp").write_text(_MDP)
    run("gmx grompp -f run.mdp -c solvated.gro -p solvated.top -o run.tpr", folder)


def openff_charges(done: object, folder: Path) -> np.ndarray:
    """Of the system that Interchange builds. It has no way to make charges of its own."""
    from openff.toolkit import ForceField

    force_field = ForceField(*SMIRNOFF, str(folder / "residues.offxml"))
    force_field.deregister_parameter_handler("ToolkitAM1BCC")
    return charges_of(force_field.create_openmm_system(done.to_openff()))


def charges_of(system: openmm.System) -> np.ndarray:
    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    return np.array([force.getParticleParameters(atom)[0]._value for atom in range(system.getNumParticles())])
