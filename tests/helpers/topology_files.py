"""Topologies for the tests of recharging, and their charges as other programs read them."""

import re
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from openff_chargefit import InputError, recharge

DATA = Path(__file__).parents[1] / "data" / "topologies"
CHEAP = {"level": "hf/sto-3g", "conformers": "input"}
"""For a bonded residue, which gdac does not fit."""
LIGAND = ["C1", "C2", "C3", "O1", "O2", "H1", "H2", "H3", "H4", "H5"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The current folder, with a copy of the data, and with GROMACS's own files out of sight."""
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("openff_chargefit.topologies.editors.preprocessor.Preprocessor._folders", [])
    return tmp_path


def edit(name, old, new, count=1):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, count))


def atom_rows(name):
    """The fields of every line of [ atoms ]."""
    sections = re.findall(r"\[ atoms \]([^\[]*)", Path(name).read_text())
    rows = (line.partition(";")[0].split() for section in sections for line in section.splitlines())
    return [row for row in rows if row and not row[0].startswith("#")]


def itp_charges(name):
    return [Decimal(row[6]) for row in atom_rows(name)]


def parmed_charges(name):
    import parmed

    return np.array(parmed.amber.AmberFormat(str(name)).parm_data["CHARGE"])


def refused(match, topology, coordinates=None, method="gdac", **options):
    """The call is refused, even in place, and leaves every file as it was."""
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    with pytest.raises(InputError, match=match):
        recharge(topology, topology, method, coordinates, **options)
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def run(command, given=None):
    done = subprocess.run(command, shell=True, input=given, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def gromacs_view(top, gro):
    """What the run input holds: its charges, all its other lines, and the warnings of grompp."""
    Path("run.mdp").write_text("integrator = steep\nnsteps = 0\ncoulombtype = PME\nld-seed = 1\n")
    said = run(f"gmx -quiet grompp -f run.mdp -c {gro} -p {top} -o run.tpr -maxwarn 9")
    dump = subprocess.run(["gmx", "dump", "-s", "run.tpr"], capture_output=True, text=True, check=True).stdout
    charges = np.array(re.findall(r"atom\[.*? q= *([^,]+),", dump), dtype=float)
    return charges, re.sub(r" qB?= *[^,]+,", "", dump), len(re.findall(r"^(WARNING|NOTE) \d", said, re.M))


def sander_energies(prmtop, inpcrd):
    Path("run.in").write_text("one step\n&cntrl imin=1, maxcyc=0, ntb=0, igb=6, cut=999 /\n")
    run(f"sander -O -i run.in -p {prmtop} -c {inpcrd} -o run.out")
    results = Path("run.out").read_text().partition("FINAL RESULTS")[2]
    return {name: float(value) for name, value in re.findall(r"((?:1-4 )?[A-Z]+) *= *(-?\d+\.\d+)", results)}


def openmm_charges(system):
    import openmm

    (force,) = (force for force in system.getForces() if isinstance(force, openmm.NonbondedForce))
    return np.array([force.getParticleParameters(i)[0]._value for i in range(force.getNumParticles())])


def openmm_energies(system, positions):
    """kJ/mol, for each force."""
    import openmm

    for group, force in enumerate(system.getForces()):
        force.setForceGroup(group)
    context = openmm.Context(system, openmm.VerletIntegrator(1), openmm.Platform.getPlatform("Reference"))
    context.setPositions(positions)
    return {
        type(force).__name__: context.getState(getEnergy=True, groups={group}).getPotentialEnergy()._value
        for group, force in enumerate(system.getForces())
    }
